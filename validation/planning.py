"""Planned power, against the share of simulated trials that are significant."""

from itertools import product

from scipy import stats

from competing import sample_size
from validation import Figure, Row, Target, study

TESTS = {"gray": "Gray", "logrank": "Log-rank"}
ALLOCATIONS = {"1:1": 1, "2:1": 2, "1:2": 0.5}


def gap(run, plan):
    count = run.pick(full=2000, small=20)
    power = plan.simulated_power(count, seed=run.seed(), n_jobs=run.n_jobs).estimate
    run.samples += count
    return Figure(power - plan.power, stats.bernoulli.std(plan.power) / count**0.5, count)


@study("planning", "The power of planned trials")
def planning(run):
    """Each trial is planned for 80% power at a two-sided 5%. The control arm's risk is 30% by three
    years, accrual takes two years, follow-up three more, and 10% drop out by three years. The
    figures are the simulated power minus the planned power, from 2,000 trials each. The columns are
    the tests, and the numbers of treated to control subjects.
    """
    ratios = run.pick(full=[0.5, 0.65, 0.8], small=[0.5])
    for ratio, competing in product(ratios, run.pick(full=[0, 0.2, 0.4], small=[0.2])):
        for test, arms in product(TESTS, ALLOCATIONS):
            plan = sample_size(
                risk=0.3,
                competing_risk=competing,
                at=3,
                ratio=ratio,
                accrual=2,
                follow_up=3,
                dropout=0.1,
                allocation=ALLOCATIONS[arms],
                power=0.8,
                test=test,
            )
            setting = f"Ratio {ratio}, competing risk {competing:.0%}"
            yield Row(setting, f"{TESTS[test]}, {arms}", gap(run, plan), Target(-0.03, 0.03))
