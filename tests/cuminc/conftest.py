import pytest

from competing import CumInc, datasets


@pytest.fixture
def aids():
    return datasets.load_aids_pcp()


@pytest.fixture
def fit(aids):
    return CumInc("Surv(time, cause) ~ arm", aids).fit()
