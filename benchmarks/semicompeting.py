"""SemiCompeting beside a direct transcription of Lin, Zhou, Li and Li (2014), section 2.3."""

import numpy as np
from scipy import optimize

from benchmarks import at_most, benchmark, faster, peak_memory, seconds
from competing import SemiCompeting, simulate
from competing._semicompeting.exact.likelihood import likelihood_terms
from competing._semicompeting.normal import FAR_BELOW, hazard, joint_tail, log_tail

COLUMNS = [f"z{j}" for j in range(1, 7)]
FORMULA = "Surv(ttp, progressed) + Surv(os, died) ~ " + " + ".join(COLUMNS)


def sample(n):
    beta, alpha = (0.4, 0.2, -0.2, 0.0, 0.3, 0.1), (0.2, 0.3, -0.25, 0.15, 0.0, 0.1)
    return simulate.semicompeting(n, beta=beta, alpha=alpha, covariates="normal", seed=0)


def transcription(data, tol=1e-6):
    """Return (beta, alpha, rho) by steps 1 to 4, with the linearised equations (6) and (7).

    So that only the algorithm is compared, it has the package's centring, bivariate normal and
    likelihood derivatives, and each sum over subjects is vectorised. It stops at a looser
    tolerance than the package does, and computes no variance.
    """
    x = (data[COLUMNS] - data[COLUMNS].mean()).to_numpy()
    u1, u2 = data["ttp"].to_numpy(), data["os"].to_numpy()
    progressed, died = data["progressed"].to_numpy() == 1, data["died"].to_numpy() == 1
    first = progressed | (died & (u1 == u2))
    deaths, n_deaths = np.unique(u2[died], return_counts=True)
    steps = np.union1d(u1[progressed], deaths)
    steps = steps[(steps >= u1[progressed].min()) & (steps <= u1.max())]
    n_first = [np.count_nonzero(first & (u1 == t)) for t in steps]

    def at(times, levels, when):
        return np.append(FAR_BELOW, levels)[np.searchsorted(times, when, side="right")]

    def step_1(b):
        risk = b[u2 >= deaths[0]]
        h2 = [optimize.brentq(lambda h: n_deaths[0] + log_tail(h - risk).sum(), -30, 30)]
        for t, count in zip(deaths[1:], n_deaths[1:], strict=True):
            y = h2[-1] - b[u2 >= t]
            h2.append(h2[-1] + count / hazard(y, log_tail(y)).sum())
        return h2

    def step_2(a, b, rho, h2):
        def tail(h, k):
            risk = u1 >= steps[k]
            return joint_tail(h - a[risk], h2[k] - b[risk], rho)

        h1 = [optimize.brentq(lambda h: n_first[0] + tail(h, 0).log.sum(), -30, 30)]
        for k in range(1, len(steps)):
            risk = u1 >= steps[k]
            before = joint_tail(h1[-1] - a[risk], h2[k - 1] - b[risk], rho)
            top = n_first[k] + before.dy.sum() * (h2[k] - h2[k - 1])
            h1.append(h1[-1] - top / before.dx.sum())
        return h1

    def step_3(theta, h1, h2):
        def loss(v):
            a, b = v[:-1].reshape(2, -1) @ x.T
            terms = likelihood_terms(h1 - a, h2 - b, v[-1], progressed, died)
            gradient = np.append(terms.gradient[:2] @ x, -terms.gradient[2].sum())
            return -terms.log.mean(), gradient / len(x)

        bounds = [(None, None)] * (len(theta) - 1) + [(-0.99, 0.99)]
        options = {"ftol": 0, "gtol": tol / 10}
        return optimize.minimize(loss, theta, jac=True, bounds=bounds, options=options).x

    theta = np.zeros(2 * x.shape[1] + 1)
    for _ in range(200):
        a, b = theta[:-1].reshape(2, -1) @ x.T
        h2 = step_1(b)
        h1 = step_2(a, b, theta[-1], at(deaths, h2, steps))
        previous, theta = theta, step_3(theta, at(steps, h1, u1), at(deaths, h2, u2))
        if np.abs(theta - previous).max() < tol:
            return theta
    raise RuntimeError("The transcription did not converge.")


@benchmark("semicompeting")
def semicompeting(small):
    data = sample(300 if small else 1_000)
    model = SemiCompeting(FORMULA, data)
    result = model.fit()
    # The linearised equations have a slightly different root.
    assert (np.abs(transcription(data) - result.params) < 0.5 * result.bse).all()
    ours = seconds(model.fit)
    peer = seconds(lambda: transcription(data), repeat=1 if small else 3)
    yield faster("SemiCompeting, with standard errors, against section 2.3", ours, peer, target=5)

    analysis = result._analysis
    size = len(result.params)
    coefficients = np.eye(size), np.zeros((analysis.fitted.n_levels, size))
    sandwich = seconds(lambda: analysis.variance.variation.deviations(*coefficients))
    yield at_most("Its sandwich over the rest of the fit", sandwich, ours - sandwich, target=2)


@benchmark("semicompeting-grouped")
def semicompeting_grouped(small):
    n = 600 if small else 20_000
    model = SemiCompeting(FORMULA, sample(n))
    grouped = seconds(lambda: model.fit(method="grouped"), repeat=1 if small else 3)
    exact = seconds(model.fit, repeat=1)
    yield faster(
        f"The grouped fit of {n:,} untied rows, against the default", grouped, exact, target=4
    )


@benchmark("semicompeting-size")
def semicompeting_size(small):
    n = 600 if small else 20_000
    large, tenth = SemiCompeting(FORMULA, sample(n)), SemiCompeting(FORMULA, sample(n // 10))
    yield at_most(
        f"SemiCompeting, {n:,} rows, over 2 GB", peak_memory(large.fit), 2e9, target=1, unit="B"
    )
    yield at_most(
        f"Its time over that of {n // 10:,} rows", seconds(large.fit, repeat=1), seconds(tenth.fit)
    )
