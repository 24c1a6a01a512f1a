"""What holds of every translation, by hand and without R."""

import numpy as np
import pandas as pd
import pytest

import pyrecsurv as rs
from crosscheck.migration.steps import assignments, expressions, literal
from crosscheck.migration.steps.syntax import call
from crosscheck.migration.trees import EMPTY, Apply, Constant, Made, Symbol
from crosscheck.migration.values import Items, Matrix, Opaque, same
from tests.migration.stepping import Variables

D = Symbol("d")


def column(name, frame=D):
    return call("$", frame, Symbol(name))


@pytest.fixture
def scope():
    variables = Variables()
    variables.names["d"] = pd.DataFrame({"x": [1.0, np.nan, 3.0, 4.0], "y": [5, 6, 7, 8]})
    return variables


def assign(scope, place, value, target):
    lines = next(assignments(call("<-", place, value), target, scope, None))
    scope.run(lines)
    return lines


def test_a_change_of_a_copy_leaves_the_original(scope):
    assign(scope, Symbol("b"), D, "b")
    assign(scope, Symbol("v"), column("y"), "v")
    assign(scope, call("[", column("y", Symbol("b")), Constant(1.0)), Constant(0.0), "b")
    assign(scope, call("[", Symbol("v"), Constant(2.0)), Constant(0.0), "v")
    assert scope.value("list(b['y']), list(v), list(d['y'])") == ([0, 6, 7, 8], [5, 0, 7, 8], [5, 6, 7, 8])


def test_a_target_that_is_not_the_old_value_gets_a_copy(scope):
    assign(scope, column("y"), Constant(0.0), "other")
    assert scope.value("list(other['y']), list(d['y'])") == ([0, 0, 0, 0], [5, 6, 7, 8])


def test_proposing_changes_nothing(scope):
    before = scope.names["d"].copy()
    assert list(assignments(call("<-", call("[", column("y"), Constant(1.0)), Constant(0.5)), "d", scope, None))
    pd.testing.assert_frame_equal(scope.names["d"], before)


def test_the_rows_of_na_that_brackets_make_are_the_second_candidate(scope):
    dropped, kept = expressions(call("[", D, call(">", column("x"), Constant(3.0)), EMPTY), scope)
    assert dropped == 'd[d["x"] > 3].reset_index(drop=True)'
    assert same(scope.value(kept), pd.DataFrame({"x": [np.nan, 4], "y": [np.nan, 8]}))


@pytest.mark.parametrize(
    "tree",
    [
        call("+", column("x"), call("c", Constant(1.0), Constant(2.0))),
        call("[", D, call("c", Constant(True), Constant(False)), EMPTY),
        Apply("mean", ((None, column("x")), ("trim", Constant(0.1)))),
        call("rnorm", Constant(3.0)),
        call("log", column("absent")),
        call("[", D),
        Symbol("unknown"),
        Made(1),
    ],
)
def test_what_has_no_translation_gives_no_candidate(scope, tree):
    assert list(expressions(tree, scope)) == []
    assert list(assignments(call("<-", Symbol("b"), tree), "b", scope, None)) == []


def test_the_scope_translates_what_it_knows(scope):
    scope.names["fit"] = {"coef": pd.Series({"age": 0.0, "sex": 1.0})}
    scope.known = lambda tree: "fit['coef']" if tree == call("coef", Made(1)) else None
    tree = call("exp", call("[", call("coef", Made(1)), Constant("sex")))
    assert next(expressions(tree, scope)) == 'np.exp(fit["coef"]["sex"])'


def test_a_lambda_hides_no_variable_of_the_script(scope):
    scope.names["df"] = 6
    tree = call("subset", call("na.omit", D), call(">", Symbol("y"), Symbol("df")))
    assert list(scope.value(next(expressions(tree, scope)))["y"]) == [7, 8]


def test_a_long_chain_of_tests_is_one_select(scope):
    tree = Constant(0.0)
    for k in range(30, 0, -1):
        tree = call("ifelse", call("==", column("y"), Constant(float(k))), Constant(-float(k)), tree)
    code = next(expressions(tree, scope))
    assert code.count("np.select") == 1
    assert list(scope.value(code)) == [-5, -6, -7, -8]


def test_models_name_translated_columns_as_r_does(scope, lung):
    scope.names["d"] = lung
    assign(scope, column("f"), call("factor", column("ph.ecog")), "d")
    assign(scope, column("thin"), call(">", column("wt.loss"), Constant(10.0)), "d")
    fit = rs.coxph("Surv(time, status) ~ f + thin", scope.names["d"].dropna(subset=["f", "thin"]))
    assert list(fit.coef.index) == ["f1", "f2", "f3", "thinTRUE"]


@pytest.mark.parametrize(
    ("value", "source"),
    [
        (None, "None"),
        (pd.Series([2.0]), "2"),
        (pd.Series([0.1 + 0.2, -np.inf, np.nan]), "[0.30000000000000004, -np.inf, np.nan]"),
        (pd.Series(["it's"]), '"it\'s"'),
        (Items((pd.Series([True]),), ("a",)), '{"a": True}'),
        (pd.Series(np.arange(1000)), None),
        (Items((Opaque(),)), None),
    ],
)
def test_a_literal_is_short(value, source):
    assert literal(value) == source


@pytest.mark.parametrize(
    "value",
    [
        pd.Series(['say "a"', "back\\slash'", "two\nlines", "'); import os; ('", None]),
        pd.Series([1.5, 2.0], index=["a", "b"]),
        pd.Series(pd.Categorical(["b", None], ["b", "a"], ordered=True)),
        pd.Series(pd.to_datetime(["2020-02-29", None])),
        pd.Series([True, None], dtype="boolean"),
        pd.Series([], dtype=float),
        pd.DataFrame({"a b": [1, 2], "f": pd.Categorical(["x", "y"])}),
        Matrix(pd.DataFrame([[1.0, 2.0]], ["row"], ["a", "b"])),
    ],
)
def test_a_literal_gives_its_value(scope, value):
    assert same(scope.value(literal(value)), value)
