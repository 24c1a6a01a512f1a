"""A store notices an edit of what defines its study, and nothing else."""

import json
import os
import subprocess
import sys

import pytest

import pyrecsurv as rs
from tests.simulation.test_store import assert_whole, defined, run

IMPORTS = "import collections, decimal, enum, functools, operator, re, types, numpy as np, pandas as pd, scipy.stats\n"
EDITS = {
    "keyword": ("def v(): return np.zeros(3).clip(min=2)", "min", "max"),
    "order of a dict": ("v = {'a': 1, 'b': 2}", "'a': 1, 'b': 2", "'b': 2, 'a': 1"),
    "namespace": ("v = types.SimpleNamespace(g=lambda: 1)", "1", "2"),
    "special method": ("class v:\n def __getitem__(self, k): return 1", "1", "2"),
    "cached property": ("class v:\n @functools.cached_property\n def k(self): return 1", "1", "2"),
    "enum": ("v = enum.Enum('A', {'x': 1}).x", "1", "2"),
    "deque": ("v = collections.deque([1])", "1", "2"),
    "distribution": ("v = scipy.stats.norm(0, 3)", "norm", "cauchy"),
    "another library's function": ("from random import random as v", "random import", "numpy.random import"),
    "bound method": ("v = {'a': 1}.get", "1", "2"),
    "reach of a try": ("def v():\n try:\n  a()\n  b()\n except E: pass", "try:\n  a()", "a()\n try:"),
    "vectorised": ("v = np.vectorize(lambda x: x + 1)", "1", "2"),
    "pattern": ("v = re.compile('x1')", "1", "2"),
    "decimal": ("v = decimal.Decimal(1)", "1", "2"),
    "categorical": ("v = pd.Categorical(['a', 'b'])", "'b'", "'c'"),
    "phase type": ("import pyrecsurv as rs; v = rs.multistate.PhaseType([1], [[-2.0]])", "2", "3"),
    "getter": ("v = operator.itemgetter(1)", "1", "2"),
    "read in a class": ("K = 1\ndef v():\n class A: k = K", "1", "2"),
    "attribute of a function": ("def v(): pass\nv.k = 1", "1", "2"),
    "read in a query": ("K = 1\ndef v(d): return d.query('x > @K')", "1", "2"),
}


def reaching(source):
    return defined(f"{IMPORTS}{source}\ndef f(scenario, rng): return [v, rng.normal()][-1]")


@pytest.mark.parametrize(("source", "old", "new"), EDITS.values(), ids=EDITS)
def test_an_edit_is_noticed_and_the_same_text_is_none(tmp_path, source, old, new):
    run(tmp_path, reaching(source), reps=1)
    assert run(tmp_path, reaching(source), reps=1)[1] == 0
    with pytest.raises(rs.InputError, match=r"there is a change in '[vK]'\. "):
        run(tmp_path, reaching(source.replace(old, new)), reps=1)


def test_the_digests_are_the_same_in_another_process():
    sources = [f"{IMPORTS}{source}\ndef f(): return v, {{'a', 'b', 'c'}}" for source, _, _ in EDITS.values()]
    program = (
        f"from pyrecsurv.numerics.scrutiny import fingerprints\nfor s in {sources!r}: exec(s); print(fingerprints(f))"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
    assert len(set(first.splitlines())) == len(EDITS)


def test_the_order_of_methods_is_no_change(tmp_path):
    methods = [" def a(self): return 1\n", " def __len__(self): return 2\n", " def b(self): return 3\n"]
    run(tmp_path, reaching("class v:\n" + "".join(methods)))
    assert run(tmp_path, reaching("class v:\n" + "".join(methods[::-1])))[1] == 0


@pytest.mark.parametrize("line", ["import kit.rates", "from kit import rates", "from kit.rates import RATE"])
def test_a_module_that_is_imported_in_the_body_counts(tmp_path, monkeypatch, line):
    (tmp_path / "kit").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    function = reaching(f"def v():\n import json\n {line}")
    for text, replicates in {"RATE = 1": 10, "RATE = (1)  # A year.": 0}.items():
        (tmp_path / "kit" / "rates.py").write_text(text)
        assert run(tmp_path / "store", function)[1] == replicates
    (tmp_path / "kit" / "rates.py").write_text("RATE = 2")
    with pytest.raises(rs.InputError, match=r"a change in 'kit\.rates'"):
        run(tmp_path / "store", function)


def test_the_order_within_a_setting_counts_and_that_of_the_settings_does_not(tmp_path):
    run(tmp_path, scenarios={"one": {"mean": 0, "effects": {"a": 1, "b": 2}}})
    assert run(tmp_path, scenarios={"one": {"effects": {"a": 1, "b": 2}, "mean": 0}})[1] == 0
    with pytest.raises(rs.InputError, match="a change in the scenarios"):
        run(tmp_path, scenarios={"one": {"mean": 0, "effects": {"b": 2, "a": 1}}})


def rewrite(store, change):
    document = json.loads((store / "study.json").read_text())
    change(document)
    (store / "study.json").write_text(json.dumps(document, sort_keys=True))


@pytest.mark.parametrize(
    "edit",
    [
        lambda design: design.update(seed=2),
        lambda design: design.update(level=0.9),
        lambda design: design["scenarios"][0]["value"].update(mean=7),
    ],
    ids=["seed", "level", "setting"],
)
def test_an_edited_design_opens_with_a_note_and_is_not_continued(tmp_path, edit):
    run(tmp_path)
    rewrite(tmp_path, lambda design: design["scenarios"][1]["value"].update(mean=1.0))
    assert rs.open_study(tmp_path).notes == ()
    rewrite(tmp_path, edit)
    opened = rs.open_study(tmp_path)
    assert "were edited" in opened.notes[0]
    assert_whole(opened)
    with pytest.raises(rs.InputError, match=r"study\.json was edited"):
        run(tmp_path, reps=9, seed=opened.seed, level=opened.level, accept_changes=True)


def test_a_store_without_the_optional_digests_is_continued_and_gains_them(tmp_path):
    def strip(design):
        del design["checksum"]
        design["code"] = {name: own for name, own in design["code"].items() if "closely" not in name}

    source, old, new = EDITS["keyword"]
    run(tmp_path, reaching(source), reps=1)
    rewrite(tmp_path, strip)
    study, ran = run(tmp_path, reaching(source), reps=2)
    assert (ran, study.notes) == (2, ())
    with pytest.raises(rs.InputError, match="a change in 'v'"):
        run(tmp_path, reaching(source.replace(old, new)), reps=3)
