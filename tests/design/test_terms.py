"""What each term of the formula language puts in the design."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from competing._design import Grammar, build, parse
from competing.errors import CompetingError, DataError, FormulaError

from .common import BINARY, FULL, GROUPS, design, frame, with_names


@pytest.mark.parametrize(
    "rhs",
    [
        "x + log(z) + arm",
        "x*arm",
        "x:arm",
        "arm*sex",
        "arm/sex",
        "arm:sex",
        "sex %in% arm",
        "(x + z + sex)**2",
        "x*z - z",
        "bs(x, df=5) + poly(z, 2)",
        "bs(x, df=5, include_intercept=True)",
        "cr(x, df=3, constraints='center'):sex",
        "scale(x) + center(z)",
        "C(site) + C(arm, Treatment('B'))",
        "C(arm, contr.sum)*x",
        "C(arm, contr.helmert) + C(site, contr.poly)",
        "C(arm, levels=['C', 'A', 'B'])",
        "{x + z} + I(x*z)",
    ],
)
def test_columns_equal_those_of_formulaics_own_materializer(rhs):
    data = frame().astype({"arm": object, "sex": object})
    expected = formulaic.model_matrix(rhs, data).drop(columns="Intercept")
    got = design(rhs, data)
    assert len(got.names) == expected.shape[1]
    if rhs == "arm:sex":  # The same space, in another basis.
        both = np.column_stack([np.ones(len(data)), got.matrix, expected])
        assert np.linalg.matrix_rank(both) == 1 + len(got.names)
    else:
        assert_allclose(got.matrix, expected[list(got.names)], atol=1e-12)
    assert got.matrix.flags.c_contiguous


@pytest.mark.parametrize(
    ("rhs", "names"),
    [
        ("1", []),
        ("x:z + arm + x", ["x:z", "arm[T.B]", "arm[T.C]", "x"]),
        ("sex - 1", ["sex[T.M]"]),
        ("0 + sex", ["sex[T.M]"]),
        ("-1 + sex", ["sex[T.M]"]),
        ("x:sex + x", ["x:sex[T.M]", "x"]),
        ("x:strata(sex)", ["x:strata(sex)[F]", "x:strata(sex)[M]"]),
        ("x*strata(sex)", ["x", "x:strata(sex)[T.M]"]),
        ("C(x > 0):strata(sex)", [f"C(x > 0)[T.True]:strata(sex)[{sex}]" for sex in "FM"]),
        ("log( z ) + log(z)", ["log(z)"]),
        ("factor(site)", ["factor(site)[T.2]", "factor(site)[T.3]"]),
        ("as.factor(sex)", ["as.factor(sex)[T.M]"]),
        ("x + tt(x, t, t^2, t > 1)", ["x", "x:t", "x:t**2", "x:(t > 1)"]),
        ("tt(arm, log(t))", ["arm[T.B]:log(t)", "arm[T.C]:log(t)"]),
        ("tt(x:sex)", ["x:sex[F]:t", "x:sex[M]:t"]),
        ("tt(x) + tt(x):sex", ["x:t", "x:sex[T.M]:t"]),
        ("tt(x > 0)", ["I(x > 0):t"]),
        ("x +\n  z", ["x", "z"]),
    ],
)
def test_names_and_order(rhs, names):
    assert list(design(rhs).names) == names


@given(
    st.lists(
        st.lists(st.sampled_from(["x", "z", "arm", "sex"]), min_size=1, max_size=3, unique=True),
        min_size=1,
        max_size=4,
    )
)
def test_any_terms_give_a_full_rank_basis_of_their_span(terms):
    data = frame(200)
    matrix = design(" + ".join(":".join(term) for term in terms), data).matrix
    span = [np.ones((200, 1))]
    for term in terms:
        block = np.ones((200, 1))
        for name in term:
            columns = pd.get_dummies(data[[name]]).to_numpy(float)
            block = (block[:, :, None] * columns[:, None, :]).reshape(200, -1)
        span.append(block)
    rank = np.linalg.matrix_rank
    assert rank(np.hstack([span[0], matrix])) == 1 + matrix.shape[1]
    assert rank(np.hstack(span)) == rank(np.hstack([*span, matrix])) == 1 + matrix.shape[1]


def test_special_terms():
    data = frame()
    got = design("x + strata(sex) + strata(site) + cluster(arm) + offset(z) + offset(log(z))")
    assert got.terms == {"x": (0,)}
    labels = "sex=" + data.sex + ", site=" + data.site.astype(str)
    assert list(got.strata.labels[got.strata.codes]) == list(labels)
    assert list(got.cluster.labels[got.cluster.codes]) == list(data.arm)
    assert_allclose(got.offset, data.z + np.log(data.z))
    assert design("x:strata(sex)").strata.name == "sex"


def test_groups_cross_the_plain_variables():
    got = design("sex + arm + strata(site)", grammar=GROUPS)
    assert len(got.groups.labels) == 6
    assert got.matrix.shape == (60, 0)
    assert design("1", grammar=GROUPS).groups is None


def test_arithmetic_is_that_of_real_numbers():
    data = frame().assign(big=np.int32(100_000), a=True, b=True)
    got = design("I(x^2 + 1) + I(big*big) + I(a + b) + I(site**-1)", data).matrix
    assert_allclose(got, np.column_stack([data.x**2 + 1, [1e10] * 60, [2] * 60, 1 / data.site]))


def test_natural_spline_does_not_span_the_baseline():
    matrix = design("cr(x, df=3)").matrix
    assert np.linalg.matrix_rank(np.column_stack([np.ones(60), matrix])) == 4


def test_time_terms_hold_x_and_link_to_its_constant_effect():
    data = frame().assign(t=99.0)
    got = design("z + arm + tt(arm, t, log(t)) + tt(x)", data)
    assert [(term.variable, term.term, term.constant, term.columns) for term in got.time_terms] == [
        ("arm[T.B]", "arm", 1, (3, 4)),
        ("arm[T.C]", "arm", 2, (5, 6)),
        ("x", "x", None, (7,)),
    ]
    assert_array_equal(got.matrix[:, 6], data.arm == "C")
    assert_allclose(got.time_terms[0].basis(np.array([1.0, np.e])), [[1, 0], [np.e, 1]])
    assert len(got.notes) == 1
    assert str(got.notes[0]).startswith("x has no constant effect")


def test_knots_of_time_come_from_the_events_of_the_cause():
    data = frame()
    events = data.time[data.cause == 2].to_numpy()
    basis = design("tt(x, bs(t, df=5))", cause=2).time_terms[0].basis
    expected = formulaic.model_matrix("bs(t, df=5) - 1", pd.DataFrame({"t": events}))
    assert_allclose(basis(events[:3]), expected[:3], atol=1e-12)
    assert np.isfinite(basis(np.array([0.0, 100.0]))).all()


def test_function_of_x_and_time():
    got = with_names("tt(z, fn=f)", f=lambda x, t: np.column_stack([x + t, x * t]))
    assert got.names == ("f(z, t)[1]", "f(z, t)[2]")
    assert_allclose(got.time_terms[0].fn(np.array([2.0]), np.array([3.0])), [[5, 6]])


def test_inline_spline_of_attained_age_keeps_its_knots():
    fn = design("tt(z, fn=lambda x, t: bs(x + t, df=4))").time_terms[0].fn
    x, t = np.linspace(1, 2, 9), np.linspace(0.5, 3, 9)
    assert_allclose(fn(x[:2], t[:2]), fn(x, t)[:2])


def test_identical_outcomes_are_both_kept_in_order():
    data = frame().assign(d=lambda d: d.cause == 1)
    got = design("Surv(z, d) + Surv(time, d) + Surv(z, d) ~ x", data, BINARY)
    assert [outcome.time_name for outcome in got.outcomes] == ["z", "time", "z"]


@pytest.mark.parametrize(
    "lhs",
    [
        "Surv(start, time, cause)",
        "Surv(start, time, event=cause)",
        "Surv(time=start, time2=time, event=cause)",
        "Surv(cause=cause, time=time, entry=start)",
        "Surv(start, time=time, event=cause)",
    ],
)
def test_spellings_of_surv(lhs):
    data = frame().assign(start=0.125)
    outcome = design(f"{lhs} ~ x", data).outcomes[0]
    assert_array_equal(outcome.entry, data.start)
    assert_array_equal(outcome.time, data.time)
    assert_array_equal(outcome.status, data.cause)


@pytest.mark.parametrize(
    "name", ["a b", "a.b", "âge", "class", "2nd", "t", "C", "strata", "log", "np", "a^b", "µ (g/l)"]
)
def test_unusual_column_names(name):
    data = frame().rename(columns={"z": name})
    got = design(f"`{name}` + np.log(`{name}`) + C(sex) + tt(`{name}`) + strata(site)", data)
    assert_allclose(got.matrix[:, [0, 1, 3]].T, [data[name], np.log(data[name]), data[name]])


def test_dotted_names_need_no_quotes():
    data = frame().rename(columns={"time": "fu.time", "z": "ph.ecog"})
    got = design("Surv(fu.time, cause) ~ ph.ecog + log(ph.ecog) + Q('ph.ecog'):x", data)
    assert_allclose(got.matrix[:, 1], np.log(data["ph.ecog"]))


def test_names_and_values_are_never_evaluated():
    data = frame().rename(columns={"z": "1/0"}).replace({"sex": {"M": "quit()"}})
    assert design("`1/0` + log(`1/0`) + sex", data).names == ("1/0", "log(`1/0`)", "sex[T.quit()]")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("time ~ x", "Surv"),
        ("~ x", "Surv"),
        ("Surv(time) ~ x", r"Surv\(time, cause\)"),
        ("Surv(time, cause, 0) ~ x", "censored=0"),
        ("Surv(time, cause, type='right') ~ x", "no type="),
        ("Surv(time, cause) ~", "~ 1"),
        ("Surv(time, cause) ~ x ~ z", "exactly one ~"),
        ("x z", "backquotes"),
        ("log(x", "unmatched"),
        (".", "List them"),
        ("x | z", "cannot stand"),
        ("x > 0", r"I\(age > 60\)"),
        ("x + x^2", r"I\(x\*\*2\)"),
        ("x*x", r"I\(x\*\*2\)"),
        ("x - z", r"I\(a - b\)"),
        ("x/10", "arithmetic"),
        ("I(x > 0 & z > 1)", "parentheses"),
        ("I(0 < x < 1)", "with & and"),
        ("pspline(x)", r"ns\(x, df=4\)"),
        ("Strata(site)", r"strata\(\)\?"),
        ("log(tt(x))", "inside another call"),
        ("x:cluster(site)", "term of its own"),
        ("cluster(site) + cluster(arm)", "one cluster"),
        ("tt(x, log(time))", "does not use t"),
        ("tt(x, t + z)", "fn=f"),
        ("tt(x + z)", "one term"),
        ("tt(x) + tt(x, t, t**2)", "twice"),
        ("tt(x, t - t.mean())", "other values"),
        ("tt(x, fn=lambda x, t: x*t/t.max())", "other values"),
        ("tt(x, fn=lambda x: x)", "two arrays"),
        ("C(arm, Treatment('Z'))", "'A', 'B', 'C'"),
        ("I(x.mean())", "one value for each row"),
        ("(x + z + arm + sex)**12", "too many"),
        ("*".join(f"v{i}" for i in range(40)), "too many"),
    ],
)
def test_formula_errors_say_what_to_write(formula, message):
    with pytest.raises(FormulaError, match=message):
        design(formula)


@pytest.mark.parametrize("name", ["tt", "strata", "cluster", "offset"])
def test_grammar_refuses_terms(name):
    with pytest.raises(FormulaError, match=f"Plain does not take {name}"):
        parse(f"Surv(time, cause) ~ {name}(x)", Grammar("Plain"))


@pytest.mark.parametrize("rhs", ["log(z - z)", "log(-z)", "offset(log(z - z))", "I(1/(z - z))"])
def test_rows_that_a_transform_spoils_are_not_dropped(rhs):
    with pytest.raises(DataError, match="undefined in 60 rows"):
        design(rhs)


CALLS = ["tt", "strata", "C", "log", "bs", "I", "offset", "cluster", "Surv"]
PIECES = [*"xzt102++-*:/^()),~`'[]{}.=%|\\#é ", "arm", "fn=", "df=3", "lambda", "np."]
PIECES += [f"{name}(" for name in CALLS]


@given(st.lists(st.sampled_from(PIECES), max_size=8), st.booleans())
def test_malformed_formulas_raise_only_the_packages_errors(pieces, inside):
    text = "".join(pieces)
    formula = f"Surv(time, {text}) ~ x" if inside else f"Surv(time, cause) ~ {text}"
    try:
        (got,) = build([parse(formula, FULL, {})], frame())
    except CompetingError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert np.isfinite(got.matrix).all()
