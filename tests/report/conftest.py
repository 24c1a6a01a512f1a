import pytest

import pyrecsurv as rs
from pyrecsurv.report import figures
from tests.report.reading import Written


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(figures, "_svg", lambda figure: b"<svg/>")


@pytest.fixture
def written(tmp_path, undrawn):
    return lambda fit, **options: Written(rs.report(fit, tmp_path / "report.html", **options))
