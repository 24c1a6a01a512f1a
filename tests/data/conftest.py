import pytest

import pyrecsurv as rs


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="table.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return rs.read(folder / name, **options)

    return read


@pytest.fixture
def column(read):
    def column(*cells, sep=",", **options):
        return read(f"x{sep}row\n" + "".join(f"{cell}{sep}1\n" for cell in cells), **options)["x"]

    return column
