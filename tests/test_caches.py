"""The folders that stand in for a read-only home. .ci/test_installed.py tries them as a user would."""

import os
import stat
import subprocess
import sys
import tempfile

import pytest

from pyrecsurv.caches import private_folder, writable
from tests.support import ROOT


@pytest.fixture
def top(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"pyrecsurv-{os.geteuid()}"


def test_the_folder_is_private_and_the_same_each_time(top):
    assert private_folder("numba") == private_folder("numba") == str(top / "numba")
    assert stat.S_IMODE(top.stat().st_mode) == 0o700


def test_a_folder_that_others_can_enter_is_not_used(top):
    top.mkdir()
    top.chmod(0o770)
    assert private_folder("numba") is None


def test_a_link_or_a_file_in_its_place_is_not_used(top):
    top.symlink_to(tempfile.mkdtemp())
    assert private_folder("numba") is None
    top.unlink()
    top.touch(0o700)
    assert private_folder("numba") is None


def test_another_users_folder_is_not_used(top, monkeypatch):
    other = os.geteuid() + 1
    top.with_name(f"pyrecsurv-{other}").mkdir(0o700)
    monkeypatch.setattr(os, "geteuid", lambda: other)
    assert private_folder("numba") is None


def test_a_shared_parent_must_stop_others_from_replacing_it(top):
    top.parent.chmod(0o777)
    assert private_folder("numba") is None
    top.parent.chmod(0o1777)
    assert private_folder("numba") == str(top / "numba")


def test_what_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert writable(str(tmp_path / "not" / "yet"))
    assert not any(map(writable, ["", "~/.cache", str(tmp_path / "file" / "below")]))


@pytest.mark.parametrize("safe", [True, False])
def test_a_kernel_with_nowhere_of_its_own_uses_that_folder_or_none(top, safe):
    """A file in the place of a folder stops root too."""
    folder = top.parent
    (folder / "__pycache__").touch()
    (folder / "twice.py").write_text(
        "import os, numba\nfrom pyrecsurv.numerics.compilation import kernel\n"
        "def twice(x):\n    return 2 * x\n"
        "twice.__module__ = 'pyrecsurv.numerics'\n"
        "print(kernel(twice)(21), repr(numba.config.CACHE_DIR), os.environ.get('MPLCONFIGDIR'))\n"
    )
    if not safe:
        top.touch()
    variables = {"HOME": str(folder / "__pycache__"), "TMPDIR": str(folder), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, folder / "twice.py"], env=variables, capture_output=True, text=True)
    assert done.stdout == f"42 '' {top / 'matplotlib' if safe else None}\n"
    assert ("seconds, once" if safe else "at each run until NUMBA_CACHE_DIR") in done.stderr
    assert [top / "numba" in file.parents for file in folder.rglob("*.nbi")] == [True] * safe
