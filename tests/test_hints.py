import pytest

import competing
from competing import Crr, datasets
from competing.errors import DataError


@pytest.mark.parametrize("name", ["Crr", "CauseSpecificCox", "CumInc", "MarginalCox"])
def test_an_unfitted_model_says_to_fit(name):
    with pytest.raises(AttributeError, match=r"Call fit\(\) first"):
        getattr(competing, name)("Surv(time, cause) ~ x").summary()


def test_names_from_r_point_to_ours():
    result = Crr("Surv(time, cause) ~ age", datasets.load_mgus2()).fit()
    with pytest.raises(AttributeError, match="are params"):
        _ = result.coef
    with pytest.raises(AttributeError, match="no attribute 'other'"):
        _ = result.other


def test_a_file_name_is_not_data():
    with pytest.raises(DataError, match="read_csv"):
        Crr("Surv(time, cause) ~ age", "trial.csv").fit()
