import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pyrecsurv as rs


@pytest.mark.parametrize(
    "right",
    [
        "a * o + flag + code + unused + day",
        "cut(x, 3) + cut(z, quantile(z), include.lowest = TRUE)",
        "I(x - mean(x)) + I(day - min(day)) + I(scale(x)^2)",
        "factor(k, labels = 'L') + as.numeric(factor(a)) + factor(gaps, exclude = NULL)",
        "ifelse(x > 0, 'up', k) + ifelse(x > 0, flag, 2)",
        "interaction(a, b) + strata(b, k)",
        "poly(x, 2) + ns(z, 3) + bs(tied, 5)",
    ],
)
def test_a_fitted_row_alone_is_coded_as_it_was_in_the_fit(right, kinds):
    fitted = rs.model_matrix(f"~ {right}", kinds)
    for row in (0, 4, 9):
        assert_frame_equal(rs.model_matrix(f"~ {right}", kinds, newdata=kinds.loc[[row]]), fitted.loc[[row]])


@pytest.mark.parametrize(
    ("right", "fitted", "given"),
    [
        ("factor(v)", [1.0, 100000.0], 100000),
        ("factor(v)", [1, 100000], 100000.0),
        ("factor(v)", [False, True], 1),
        ("v", pd.Categorical([1, 100000]), 100000.0),
        ("v", pd.Categorical(["z", "a"], ["z", "a"], ordered=True), "a"),
        ("v", pd.to_datetime(["2020-01-01", "2020-03-01"]), "2020-03-01"),
    ],
)
def test_new_data_takes_the_type_of_the_fitted_column(right, fitted, given):
    new = rs.model_matrix(f"~ {right}", {"v": fitted}, newdata={"v": [given]})
    assert new.iloc[0].to_dict() == rs.model_matrix(f"~ {right}", {"v": fitted}).iloc[1].to_dict()


@pytest.mark.parametrize(
    ("right", "new", "cause"),
    [
        ("a", {"a": ["d"]}, "a has a level that the fitted data did not have: 'd'"),
        ("unused", {"unused": ["q"]}, "did not have: 'q'"),
        ("factor(k)", {"k": [3]}, "did not have: '3'"),
        ("factor(k, levels = 1:2)", {"k": [3]}, "did not have: '3'"),
        ("x", {"x": ["high"]}, "must be numbers"),
        ("x", {"x": pd.to_datetime(["2020-01-01"])}, "not dates"),
        ("day", {"day": [5]}, "must be dates"),
        ("flag", {"flag": [2]}, "True or False"),
        ("ifelse(z > 0, z, 'none')", {"z": [-1]}, "is text in the new data"),
        ("x + z", {"x": [1]}, "no column 'z'"),
    ],
)
def test_new_data_unlike_the_fitted_data_is_refused(right, new, cause, kinds):
    with pytest.raises(rs.InputError, match=cause):
        rs.model_matrix(f"~ {right}", kinds, newdata=new)


def test_new_data_needs_only_the_columns_in_use(kinds):
    assert rs.model_matrix("time ~ x - holes", kinds, newdata={"x": [2]}).to_numpy().tolist() == [[1, 2]]


def test_a_new_column_does_not_replace_a_constant(kinds):
    assert rs.model_matrix("~ I(x * T) - 1", kinds, newdata={"x": [2], "T": [50]}).to_numpy().tolist() == [[2]]


def test_bs_warns_beyond_its_boundary(kinds):
    with pytest.warns(UserWarning, match="extrapolated beyond its boundary knots in row 1"):
        rs.model_matrix("~ bs(z)", kinds, newdata={"z": [4, 40]})


def test_levels_that_come_from_the_data_do_not_count_against_the_limits():
    ids = pd.DataFrame({"v": np.arange(30_000)})
    formula = "~ as.numeric(as.factor(v))"
    assert rs.model_matrix(formula, ids, newdata={"v": [7]}).iloc[0, 1] == 8
    assert rs.model_matrix(formula, ids.astype("category")[7:9]).iloc[0, 1] == 8


@pytest.mark.parametrize(
    ("model", "response", "also"),
    [(rs.coxph, "Surv(time, status)", "+ strata(sex)"), (rs.survreg, "Surv(time, status)", ""), (rs.glm, "time", "")],
)
def test_the_matrix_of_a_fit_is_that_of_its_terms(model, response, also, lung):
    fit = model(f"{response} ~ scale(age) + factor(ph.ecog) {also}", lung)
    expected = rs.model_matrix("~ scale(age) + factor(ph.ecog)", lung)[fit.coef.index]
    assert rs.model_matrix(fit).equals(expected)
    assert rs.model_matrix(fit, lung.head(20)).equals(expected.loc[:19])
