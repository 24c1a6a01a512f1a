"""Imports respect the layers, and public names load lazily."""

import shutil
import subprocess
import sys
import sysconfig

from tests.support import ROOT


def lint(folder, tool, *arguments):
    program = shutil.which(tool, path=sysconfig.get_path("scripts"))
    return subprocess.run([program, *arguments, "--no-cache"], cwd=folder, capture_output=True, text=True)


def test_imports_keep_the_rules():
    done = lint(ROOT, "lint-imports")
    assert done.returncode == 0, f"{done.stdout}\nThe layers are in pyproject.toml."


def test_each_rule_on_imports_can_fail(tmp_path):
    for package in ("pyrecsurv", "crosscheck"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__", "recorded"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    faults = {
        "pyrecsurv.numerics.upward": "pyrecsurv.cox.model",
        "pyrecsurv.cox.through_the_top": "pyrecsurv",
        "pyrecsurv.recurrent.checked": "crosscheck",
        "pyrecsurv.counts.by_rscript": "subprocess",
        "crosscheck.twins.in_process": "rpy2",
        "crosscheck.suite.unshipped": "tests",
    }
    for module, imported in faults.items():
        (tmp_path / f"{module.replace('.', '/')}.py").write_text(f"def lazily():\n    import {imported}\n")
    (tmp_path / "pyrecsurv" / "unlisted").mkdir()
    (tmp_path / "pyrecsurv" / "unlisted" / "__init__.py").touch()
    (tmp_path / "pyrecsurv" / "cli" / "eager.py").write_text("import crosscheck\n")

    done = lint(tmp_path, "lint-imports")
    assert done.returncode == 1
    for expected in [
        "0 kept",
        "- pyrecsurv.unlisted",
        *(f"{module} -> {other} (l.2)" for module, other in faults.items()),
    ]:
        assert expected in " ".join(done.stdout.split())
    assert "TID253" in lint(tmp_path, "ruff", "check", "pyrecsurv/cli/eager.py").stdout


def test_every_folder_of_code_is_a_package_that_the_rules_can_see():
    files = [*(ROOT / "pyrecsurv").rglob("*.py"), *(ROOT / "crosscheck").rglob("*.py")]
    assert [file for file in files if not file.with_name("__init__.py").exists()] == []


def test_each_public_name_loads_on_first_use_and_keeps_its_place():
    code = (
        "import sys, pyrecsurv as rs; assert 'numpy' not in sys.modules;"
        "import pyrecsurv.recurrent.model; assert 'pyrecsurv.curves' not in sys.modules;"
        "assert callable(rs.recurrent); from pyrecsurv import *;"
        "assert all(getattr(rs, name).__name__.endswith(name) for name in rs.__all__);"
        "assert not hasattr(rs, 'cox_ph')"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
