import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing._inference.constraints import read_constraints
from competing._inference.results import Estimate, HypothesisTest
from competing._inference.wald import quadratic_form
from competing._model.coefficients import COEFFICIENT
from competing.errors import EstimationError, OptionError

from .helpers import AWKWARD, results, two_level


def test_inference_equals_statsmodels():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(60, 3)), columns=list("abc"))
    theirs = sm.OLS(x @ [0.3, 0, -0.2] + rng.normal(size=60), x).fit(cov_type="HC0")
    ours = results(list("abc"), theirs.params, theirs.cov_params().to_numpy())
    for name in ["params", "bse", "tvalues", "pvalues"]:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-12)
    assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1), rtol=1e-12)
    for text in ["a = b", "2*a - c = 1", "(a + b)/2 = c + 0.5"]:
        got, want = ours.t_test(text), theirs.t_test(text)
        assert_allclose(
            [got.statistic, got.pvalue, got.estimate, got.std_err, *got.conf_int(0.2)],
            np.hstack(
                [
                    *map(
                        np.ravel,
                        [want.tvalue, want.pvalue, want.effect, want.sd, want.conf_int(0.2)],
                    )
                ]
            ),
        )
    for hypothesis in ["a = b, c = 1", np.eye(3), (np.array([[1, 1, 0], [0, 2, 1]]), [1, 2])]:
        got, want = ours.wald_test(hypothesis), theirs.wald_test(hypothesis, scalar=True)
        assert_allclose(
            [got.statistic, got.pvalue, got.df], [want.statistic, want.pvalue, want.df_denom]
        )


@pytest.mark.parametrize(
    ("text", "weights", "value"),
    [
        ("C(g)[T.b] = C(g)[T.a - b, c]", {0: 1, 1: -1}, 0),
        ("tt(x,t**2) = 1e-3", {2: 1}, 1e-3),
        ("`tt(x, t ** 2)` == 2", {2: 1}, 2),
        ("`tumour size` - tumour size/4", {3: 0.75}, 0),
        ("a + 2*a:b = -1", {4: 1, 5: 2}, -1),
        ("1e1*e-a", {6: 10, 4: -1}, 0),
    ],
)
def test_awkward_names(text, weights, value):
    constraints = read_constraints(text, pd.Index(AWKWARD))
    assert_allclose(constraints.matrix, [[weights.get(j, 0) for j in range(len(AWKWARD))]])
    assert_allclose(constraints.values, [value])


def test_names_that_differ_only_in_spaces_stay_apart():
    res = results(["g[a b]", "g[a  b]"])
    assert res.t_test("g[a  b]").estimate == res.params.iloc[1]


def test_a_printed_null_reads_back():
    res = results(AWKWARD)
    test = res.wald_test((np.arange(14).reshape(2, 7) - 3, [0.5, -2]))
    assert_allclose(res.wald_test(test.null).statistic, test.statistic)


@pytest.mark.parametrize("causes", [(1, 2), ("relapse", "non-relapse death")])
def test_two_level_names(causes):
    res = two_level(causes)
    test = res.t_test(f"{causes[0]}:age = 2*{causes[1]}:age")
    assert_allclose(test.estimate, res.params.iloc[0] - 2 * res.params.iloc[2])
    with pytest.raises(OptionError, match=f"'{causes[0]}:age' or '{causes[1]}:age'"):
        res.t_test("age")
    assert res.wald_test_terms().table.index.equals(res.params.index)
    assert res.tidy().index.tolist() == [causes[0]] * 2 + [causes[1]] * 2
    assert res.__coefficients__().positions("trt") == [1, 3]
    assert (
        res.__coefficients__().positions((causes[1], "age"))
        == res.__coefficients__().positions(f"{causes[1]}:age")
        == [2]
    )


def test_a_labelled_matrix_is_aligned_by_name():
    res = results(list("abc"))
    assert res.t_test(pd.Series({"c": 1, "a": -1})).null == "c - a = 0"


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("agee = 0", "named 'agee'. Did you mean 'age'"),
        ("age * trt", "linear"),
        ("age = ", "linear"),
        ("", "linear"),
        ("age > 0", "named"),
        ("print(1)", "named"),
        ("age / 0", "infinite"),
        ("age = age", "involve a coefficient"),
        ("age = 0, age = 1", "contradict"),
        ([1, 2, 3], "2 columns"),
        ((np.eye(2), [1, 2, 3]), "value in q"),
        ([], "2 columns"),
        ([np.nan, 1], "missing"),
    ],
)
def test_bad_hypotheses(hypothesis, message):
    with pytest.raises(OptionError, match=message):
        results(["age", "trt"]).wald_test(hypothesis)


@given(st.lists(st.sampled_from([*"ab12.e+-*/(),=`: ", "a:b", "01", "1e999"])).map("".join))
def test_any_text_gives_a_test_or_a_named_error(text):
    try:
        assert 0 <= results(["a", "b", "a:b"]).wald_test(text).pvalue <= 1
    except OptionError as error:
        assert str(error).endswith(".")


def test_redundant_constraints_add_no_degrees_of_freedom():
    res = results(list("abc"))
    test = res.wald_test("a = b, b = c, 0.3*a = 0.3*c")
    assert test.df == 2
    assert_allclose(test.statistic, res.wald_test("a = b = c").statistic)
    with pytest.raises(OptionError, match="wald_test"):
        res.t_test("a = b = c")


@given(st.lists(st.integers(-12, 12), min_size=3, max_size=3))
def test_units_change_no_test(exponents):
    plain, units = results(list("abc")), 10.0 ** np.array(exponents)
    covariance = plain.cov_params().to_numpy() * np.outer(units, units)
    scaled = results(list("abc"), plain.params * units, covariance)
    want = plain.wald_test().statistic
    for hypothesis in [None, "a = b = c = 0", "a + b + c, a - b, a"]:
        assert_allclose(scaled.wald_test(hypothesis).statistic, want, rtol=1e-9)
    assert_allclose(quadratic_form(scaled.params.to_numpy(), covariance), want, rtol=1e-9)


def test_terms_are_tested_whole():
    res = results(["g[b]", "g[c]", "x"], terms={"g": [0, 1], "x": [2]})
    test = res.wald_test_terms()
    assert test.table["df"].to_dict() == {"g": 2, "x": 1}
    assert_allclose(test.table["pvalue"], [res.wald_test("g[b], g[c]").pvalue, res.pvalues["x"]])
    assert_allclose(test.statistic, res.wald_test().statistic)


def test_singular_covariance():
    scores = np.random.default_rng(0).normal(size=(2, 3)) * [1e9, 1, 1e-9]
    res = results(list("abc"), covariance=scores.T @ scores)
    for call in [res.wald_test, res.wald_test_terms]:
        with pytest.raises(EstimationError, match="singular.*clusters"):
            call()
    assert res.wald_test("a, c").df == 2
    assert "the covariance is singular" in str(res.summary())
    with pytest.raises(EstimationError, match="singular"):
        results(list("abc"), max_rank=2).wald_test()
    with pytest.raises(EstimationError, match="singular"):
        results(list("ab"), covariance=np.full((2, 2), 0.1)).t_test("a = b")


@pytest.mark.parametrize("variance", [0.0, np.nan, np.inf])
def test_a_coefficient_without_a_variance_is_explained(variance):
    res = results(list("ab"), covariance=np.diag([1.0, variance]))
    assert "singular" in str(res.summary())
    assert res.t_test("a").std_err == 1


def test_tidy():
    res = results(list("ab"))
    plain, ratios = res.tidy(), res.tidy(exponentiate=True)
    assert list(plain) == ["term", "estimate", "std_err", "statistic", "pvalue", "lower", "upper"]
    moved = ["estimate", "lower", "upper"]
    assert_allclose(ratios[moved], np.exp(plain[moved]))
    assert ratios.drop(columns=moved).equals(plain.drop(columns=moved))
    res.__coefficients__().measure = COEFFICIENT
    with pytest.raises(OptionError, match="not log hazard ratios"):
        res.tidy(exponentiate=True)


def test_changing_what_is_returned_changes_no_result():
    res = results(list("ab"))
    before = str(res.summary()), pickle.dumps(res.params)
    for returned in [res.params, res.bse, res.pvalues, res.cov_params(), res.conf_int()]:
        returned.iloc[:] = 99.0
        returned.index.name = "changed"
    assert (str(res.summary()), pickle.dumps(res.params)) == before


def test_everything_pickles():
    res = two_level()
    for thing in [res, res.summary(), res.wald_test(), Estimate(1, 2)]:
        assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)


def test_a_model_without_coefficients():
    res = results([])
    assert res.tidy().empty
    assert "Rows" in str(res.summary()) and "Rows" in res.summary().as_html()
    with pytest.raises(EstimationError, match="no coefficients"):
        res.wald_test()


def test_scalar_types():
    assert_allclose(Estimate(3, 1, null_value=1).pvalue, 0.04550026)
    assert_allclose(Estimate(3, 2).conf_int(), [3 - 3.91992797, 3 + 3.91992797])
    assert (Estimate(0, 0).pvalue, Estimate(1, 0).pvalue) == (1, 0)
    test = HypothesisTest.chi2(3.841459, 1, "Gray's test", "equal curves")
    assert str(test) == "Gray's test: chi2 = 3.841 on 1 df, p = 0.0500 (H0: equal curves)"
    assert "df" not in str(HypothesisTest(1.5, None, 0.2, "Supremum test", "equal curves"))
    with pytest.raises(OptionError, match="no confidence interval"):
        test.conf_int()
