"""Every model meets every option, method and tool. It works, or says why not and what to do."""

import inspect

import pandas as pd
import pytest

import competing
from competing.errors import CompetingError, UnsupportedError

from . import support
from .data import SUBJECTS
from .models import ANALYSES, OWN, PLAIN
from .uses import explains, is_refusal, outcomes, refusal_of, uses_for

# Whatever can be fitted has these, unless its class declares that it has not.
ALWAYS = ("summary", "repr", "tidy", "table", "pickle")


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}


def test_every_exported_model_has_joined():
    exported = {name: getattr(competing, name) for name in competing.__all__}
    models = {name for name, x in exported.items() if isinstance(x, type) and "fit" in dir(x)}
    assert models == set(PLAIN), "Add a line to MODELS in tests/common/models.py."


@pytest.mark.parametrize("name", ANALYSES)
def test_each_use_works_or_is_explained(name):
    analysis = ANALYSES[name]
    if error := refusal_of(analysis):
        assert name not in OWN, error
        assert not name.endswith(("-plain", "-few")), error
        assert explains(error), error
        return
    faults = []
    for use, found in outcomes(analysis, uses_for(name)).items():
        needed = use in ALWAYS and not isinstance(found, UnsupportedError)
        if found is None or (is_refusal(found) and (needed or not explains(found))):
            faults.append(f"{use}: {found}")
    assert not faults, "\n".join(faults)
    # Neither the fit nor any use has touched the caller's frames.
    pd.testing.assert_frame_equal(analysis.data, analysis.shape.frame, check_exact=True)
    pd.testing.assert_frame_equal(analysis.new, SUBJECTS.iloc[:3][analysis.new.columns])


@pytest.mark.parametrize("name", PLAIN)
def test_a_siblings_option_is_taken_or_explained(name):
    analysis, siblings = PLAIN[name], [each.kind for each in PLAIN.values()]
    for option in set().union(*map(keywords, siblings)) - keywords(analysis.kind):
        with pytest.raises(UnsupportedError, match=f"{option}=") as caught:
            _ = analysis.with_options(**{option: 1}).model
        assert explains(caught.value)
    for option in set().union(*(keywords(x.fit) for x in siblings)) - keywords(analysis.kind.fit):
        with pytest.raises(UnsupportedError, match=f"{option}=") as caught:
            analysis.model.fit(**{option: 1})
        assert explains(caught.value)


@pytest.mark.parametrize("name", PLAIN)
def test_a_model_that_is_not_fitted_says_so(name):
    for method in ("summary", "tidy", "predict", "plot"):
        with pytest.raises(CompetingError, match=r"fit\(\)"):
            getattr(PLAIN[name].model, method)


@pytest.mark.parametrize("name", PLAIN)
def test_missing_values_can_be_an_error(name):
    with pytest.raises(competing.errors.DataError, match="trt_arm"):
        _ = PLAIN[name].with_gaps().with_options(missing="raise").results


@pytest.mark.parametrize("name", competing.results.__all__)
def test_every_table_and_plot_takes_labels(name):
    kind = getattr(competing.results, name)
    drawn = [method for method in dir(kind) if method.startswith(("plot", "table"))]
    methods = {x: getattr(kind, x) for x in drawn if inspect.isfunction(getattr(kind, x))}
    offered = {x: f for x, f in methods.items() if f.__annotations__["return"] != "NoReturn"}
    assert [x for x, method in offered.items() if "labels" not in keywords(method)] == []


def test_the_manual_says_what_works_with_what():
    current = support.PAGE.read_text(encoding="utf-8") == support.page()
    assert current, "Run python -m tests.common.support, and read the change to docs/support.rst."
