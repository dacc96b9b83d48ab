from functools import partial

import numpy as np
import pytest

from competing import _options as options
from competing.errors import OptionError

CASES = {
    "alpha": (options.check_alpha, [0.05, np.float32(0.5)], [0, 1, 95, np.nan, "0.05", None]),
    "n": (partial(options.check_count, "n"), [1, np.int8(3), 1e4], [0, 2.5, True, np.inf, "3"]),
    "tol": (partial(options.check_positive, "tol"), [1e-9, 2], [0, np.inf, np.nan, None]),
    "flag": (partial(options.check_flag, "flag"), [True, np.False_], ["no", 1, None]),
    "seed": (options.check_seed, [None, 0, np.random.default_rng(0)], [-1, 1.5, "1", True]),
    "n_jobs": (options.check_n_jobs, [None, -1, 4], [0, 1.5, "all", True]),
    "kind": (
        partial(options.check_choice, "kind", choices=["a", None]),
        ["a", None],
        ["b", ["a"], np.array(["a", "a"])],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_good_values_pass_and_bad_ones_are_named(name):
    check, good, bad = CASES[name]
    assert [check(value) for value in good] == good
    for value in bad:
        with pytest.raises(OptionError, match=f"^{name} must"):
            check(value)


def test_a_misspelt_choice_gets_a_suggestion():
    with pytest.raises(OptionError, match="Did you mean 'efron'"):
        options.check_choice("ties", "Efron", ["breslow", "efron"])
