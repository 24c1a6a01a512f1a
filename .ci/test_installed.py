"""What a user installs works without the checkout, with only the declared dependencies, and with nowhere to write.

`make test-installed` runs this. It needs the package index, so it is no part of `make test`.
"""

import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.live import require

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("pyrecsurv", "crosscheck", "r_reference")
# What the extras bring, and pytest, which loads the plugin.
OPTIONAL = {"rpy2", "lifelines", "distributed", "arviz_stats", "jax", "numpyro", "shapefile", "shapely", "pytest"}
NOBODY = 65534
CGD = ["--formula", "Surv(tstart, tstop, status) ~ treat", "--id", "id", "--model", "ag", "--json"]
PAPER = ["--formula", "Surv(start2, stop2, status) ~ x + x.1 + x.2", "--id", "nid", "--prior-time", "old"]
PAPER += ["--max-episode", "4", "--seed", "1", "--json"]
# On a small table, interpreting the kernels is quicker than compiling them. The main job compiles.
INTERPRETED = {"NUMBA_DISABLE_JIT": 1}
ONCE = "pyrecsurv: compiling kernels for this machine (a few seconds, once).\n"


def run(*command, **options):
    options.setdefault("env", {name: value for name, value in os.environ.items() if name != "PYTHONPATH"})
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def unprivileged():
    """A Python of this version, and the prefix that runs it under the permissions of files, which root ignores.

    That is as the user nobody, unless every such Python is in root's home. Then root gives up its capabilities.
    """
    own = os.path.realpath(sys.executable)
    if os.geteuid() != 0:
        return own, []
    setpriv, version = shutil.which("setpriv"), sys.version_info[:2]
    # setpriv itself can still start any file, so env starts the program.
    nobody = [setpriv, f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups", shutil.which("env")]
    for python in (own, "/usr/bin/python3"):
        code = f"import sys, venv; assert sys.version_info[:2] == {version}"
        if subprocess.run([*nobody, python, "-I", "-c", code], capture_output=True).returncode == 0:
            return python, nobody
    return own, [setpriv, "--bounding-set=-all", "--inh-caps=-all"]


PYTHON, AS_USER = unprivileged()


def memory_folder():
    """If it has room and runs programs. Some disks take longer to delete an environment than the tests to try it."""
    folder = "/dev/shm"
    usable = os.access(folder, os.W_OK) and not os.statvfs(folder).f_flag & os.ST_NOEXEC
    return folder if usable and shutil.disk_usage(folder).free > 4e9 else None


def pip_install(environment, *arguments):
    python = environment / "bin" / "python"
    if not python.exists():
        run(PYTHON, "-m", "venv", "--without-pip", environment)
    options = ["--no-compile", "-c", ROOT / "requirements.lock"]
    return run(sys.executable, "-m", "pip", "--python", python, "install", *options, *arguments, cwd=environment)


def copy_with_requirements(name, folder):
    """From this environment, since rpy2 takes a minute to compile."""
    distribution = metadata.distribution(name)
    for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
        run("cp", "-R", distribution.locate_file(top), folder)
    for needed in map(Requirement, distribution.requires or []):
        if needed.marker is None or needed.marker.evaluate({"extra": ""}):
            copy_with_requirements(needed.name, folder)


def contents(site):
    files = [file for package in PACKAGES for file in (site / package).rglob("*") if file.is_file()]
    return {file.relative_to(site).as_posix(): file.read_bytes() for file in files}


def site_packages(environment):
    (site,) = environment.glob("lib/python*/site-packages")
    return site


@pytest.fixture(scope="module")
def sources():
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout.split("\0")
    return [name for name in listed if (ROOT / name).is_file()]


@pytest.fixture(scope="module")
def top():
    """Holds all that follows. Other users cannot enter pytest's own folders."""
    usual = os.umask(0o022)
    with tempfile.TemporaryDirectory(dir=memory_folder()) as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)
    os.umask(usual)


@pytest.fixture(scope="module")
def installed(top, sources):
    """The read-only environment with the wheel. Beside it are those of the other sources, which borrow its packages."""
    repository = top / "repository"  # Of the files as they are, committed or not.
    for name in sources:
        (repository / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, repository / name)
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", *command, cwd=repository)

    with ThreadPoolExecutor(1) as beside:
        others = [beside.submit(pip_install, top / "git", "--no-deps", f"git+{repository.as_uri()}")]
        run(sys.executable, "-m", "build", "--outdir", top, ROOT)  # The sdist, and the wheel from it.
        others.append(beside.submit(pip_install, top / "sdist", "--no-deps", *top.glob("*.tar.gz")))
        pip_install(top / "wheel", *top.glob("*.whl"))
        for other in others:
            other.result()
    shutil.rmtree(repository)
    for kind in ("sdist", "git"):
        (site_packages(top / kind) / "dependencies.pth").write_text(str(site_packages(top / "wheel")))
    run("chmod", "-R", "a-w", top / "wheel", top / "sdist", top / "git")
    return top / "wheel"


@pytest.fixture(scope="module")
def user(top, installed):
    """Runs an installed program with no R, and with a read-only home that is the working directory too."""
    home, scratch = top / "home", top / "scratch"
    home.mkdir(0o555)
    scratch.mkdir()
    scratch.chmod(0o1777)
    # Byte code for just the modules in use takes a fraction of the time that pip would spend on all.
    usual = {"HOME": home, "TMPDIR": scratch, "PATH": installed / "bin", "PYTHONPYCACHEPREFIX": scratch / "bytecode"}

    def start(program, *arguments, environment=installed, **changes):
        variables = {name: str(value) for name, value in (usual | changes).items()}
        return run(*AS_USER, environment / "bin" / program, *arguments, cwd=home, env=variables)

    start("python", "-c", "import os, sys; assert not os.access('.', os.W_OK) and not os.access(sys.prefix, os.W_OK)")
    return start


def bundled(environment, name):
    return site_packages(environment) / "pyrecsurv" / "data" / "bundled" / f"{name}.csv"


def test_the_wheel_holds_the_three_packages_and_nothing_else(top, installed, sources):
    with zipfile.ZipFile(*top.glob("*.whl")) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert held == {name for name in sources if name.split("/")[0] in PACKAGES}


@pytest.mark.parametrize("kind", ["sdist", "git"])
def test_the_other_sources_install_what_the_wheel_does(kind, top, installed, user):
    ours, wheels = site_packages(top / kind), site_packages(installed)
    assert contents(ours) == contents(wheels)
    for name in ("METADATA", "entry_points.txt"):
        pattern = f"pyrecsurv-*.dist-info/{name}"
        assert next(ours.glob(pattern)).read_text() == next(wheels.glob(pattern)).read_text()

    done = user("pyrecsurv", "fit", bundled(top / kind, "cgd"), *CGD, environment=top / kind, **INTERPRETED)
    assert json.loads(done.stdout)["terms"][0]["estimate"] == pytest.approx(-1.0953, abs=1e-4)  # As in R.


def test_every_import_is_declared_lazy_ones_too(installed, user):
    modules = set()
    for name, code in contents(site_packages(installed)).items():
        for node in ast.walk(ast.parse(code)) if name.endswith(".py") else []:
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                modules |= {name.split(".")[0] for name in names}
    code = "import sys, importlib.util as u; print(*(name for name in sys.argv[1:] if not u.find_spec(name)))"
    assert set(user("python", "-c", code, *modules - sys.stdlib_module_names).stdout.split()) == OPTIONAL


def test_the_main_job_runs_and_compiles_only_once(installed, user):
    demo = user("pyrecsurv", "demo")
    assert demo.stderr == ONCE
    assert all(f" {published} " in demo.stdout for published in ("0.2765", "0.4338", "0.7495"))

    fit = user("pyrecsurv", "fit", bundled(installed, "paper_cohort"), *PAPER, HOME=installed / "none")
    assert fit.stderr == ""
    estimates = [row["estimate"] for row in json.loads(fit.stdout)["terms"]]
    assert estimates == pytest.approx([0.25, 0.5, 0.75], abs=0.1)


def test_a_report_is_drawn_in_silence(top, installed, user):
    page = top / "scratch" / "report.html"
    done = user("pyrecsurv", "fit", bundled(installed, "cgd"), *CGD, "--report", page, **INTERPRETED)
    expected = "Matplotlib is building the font cache"
    assert [line for line in done.stderr.splitlines() if not line.startswith(expected)] == []
    assert page.read_text(encoding="utf-8").count("<img ") >= 3


def test_the_checks_run_from_recordings(user):
    done = user("pyrecsurv", "crosscheck", "--only", "rec_ev_fit")
    assert "from recordings" in done.stdout
    assert done.stderr in ("", ONCE)


def test_the_r_scripts_run_where_they_were_installed(top, installed, user):
    require("survival")
    (extra := top / "extra").mkdir()
    copy_with_requirements("rpy2", extra)
    with_r = {"PYTHONPATH": extra, "PATH": f"{Path(shutil.which('R')).parent}:{os.defpath}"} | INTERPRETED

    done = user("pyrecsurv", "fit", bundled(installed, "cgd"), *CGD, "--crosscheck", **with_r)
    assert json.loads(done.stdout)["crosscheck"]["ok"]

    (script := top / "analysis.R").write_text("print(survival::coxph(survival::Surv(time) ~ age, survival::veteran))")
    out = top / "scratch" / "migrated"
    assert "Agrees: 1," in user("pyrecsurv", "migrate", script, "--out", out, **with_r).stdout
    assert "\nage " in user("python", out / "analysis.py", **INTERPRETED).stdout


def test_the_doctors_advice_needs_no_checkout(installed, user):
    advice = user("pyrecsurv", "doctor").stdout
    assert "R is not on PATH" in advice
    assert 'pip install "pyrecsurv[cluster]"' in advice
    # pip reads the extra from the installed copy, so this works though no index has pyrecsurv.
    plan = pip_install(installed, "--dry-run", "pyrecsurv[cluster]").stdout.partition("Would install")[2]
    assert "distributed" in plan
    assert "pyrecsurv" not in plan
