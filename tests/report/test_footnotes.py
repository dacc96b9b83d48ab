"""Tables and comparisons say how their limits were found, and what is in doubt."""

import pytest

from competing import Crr, compare, datasets
from competing.errors import SeparationWarning
from tests.marks import FEW_EVENTS


def words(shown):
    return " ".join(str(shown).split())


def test_the_remedies_for_few_clusters_are_named_or_asked_for():
    model = Crr("Surv(time, cause) ~ trt + cluster(center)", datasets.load_e1178())
    assert "With only 4 independent units" in words(model.fit().table())
    assert "With only" not in words(model.fit(cov_type="jackknife").table())
    res = model.fit(use_t=True, use_correction=True)
    for shown in (res.table(), compare(res)):
        assert "sandwich variance times 4/3" in words(shown)
        assert "t distribution on 3 df" in words(shown)


@FEW_EVENTS
def test_an_infinite_estimate_is_a_dash_and_hides_no_other_doubt():
    data = datasets.load_mgus2().eval("oldest = age > 91").eval("young = age < 40")
    model = Crr("Surv(time, cause) ~ oldest + young", data)
    with pytest.warns(SeparationWarning):
        res = model.fit()
    for shown in (res.table(), compare(res), compare(res, exponentiate=True)):
        assert "no finite estimate of oldest" in words(shown)
        assert "young is Yes has" in words(shown)
        assert "NaN" not in words(shown) and "e-" not in words(shown).replace("Fine-Gray", "")
    assert "oldest - - -" in words(compare(res))
    assert "Firth" in words(compare(model.fit(method="firth")))
