"""Weighted marginal models: speed beside coxph on split rows, and how time and memory grow."""

from functools import partial

import numpy as np

from benchmarks import at_most, benchmark, faster, peak_memory, r_seconds, seconds
from competing import MarginalCox, simulate

# Remark 4.2 of Wu and Cook (2014), vectorised: the weights as a matrix of subjects by withdrawal
# times, then a row for each subject at risk at each event time. It must agree with our fit.
R_ROUTE = """
u <- sort(unique(d$futime[d$withdrew == 1]))
state <- d$d1 * outer(d$t1, u, "<") + 2 * d$d2 * outer(d$t2, u, "<")
followed <- outer(d$futime, u, ">=")
left <- outer(d$futime, u, "==") & d$withdrew == 1
step <- matrix(1, nrow(d), length(u))
for (s in 0:3) {
  inside <- followed & state == s
  step[inside] <- (1 - colSums(left & inside) / colSums(inside))[col(step)[inside]]
}
own <- cbind(1, t(apply(step, 1, cumprod)))
crude <- c(1, cumprod(1 - colSums(left) / colSums(followed)))
rows <- do.call(rbind, lapply(1:2, function(k) {
  time <- d[[paste0("t", k)]]
  event <- d[[paste0("d", k)]]
  cuts <- sort(unique(time[event == 1]))
  count <- findInterval(time, cuts)
  id <- rep(seq_len(nrow(d)), count)
  j <- sequence(count)
  before <- findInterval(cuts, u, left.open = TRUE)[j] + 1
  data.frame(
    id, k, start = j - 1, stop = j, event = event[id] * (j == count[id]),
    z1 = d$z[id] * (k == 1), z2 = d$z[id] * (k == 2), w = crude[before] / own[cbind(id, before)]
  )
}))
fit <- coxph(Surv(start, stop, event) ~ z1 + z2 + strata(k), rows, weights = w, cluster = id)
stopifnot(abs(c(coef(fit), sqrt(diag(vcov(fit)))) / ours - 1) < 1e-6)
"""


def analyse(data, **options):
    formula, censoring = "Surv(t1, d1) + Surv(t2, d2) ~ z", "Surv(futime, withdrew) ~ 1"
    fit = MarginalCox(formula, data, censoring=censoring, **options).fit()
    return np.append(fit.params, fit.bse)


@benchmark("marginal")
def against_coxph(small):
    n = 300 if small else 2_000
    data = simulate.marginal(n, seed=0)
    setup = f"ours <- c({', '.join(map(str, analyse(data)))})"
    peer = r_seconds(R_ROUTE, data, packages=["survival"], setup=setup)
    label = f"MarginalCox against coxph on split rows, {n:,} subjects"
    yield faster(label, seconds(partial(analyse, data)), peer, target=20)


@benchmark("marginal-growth")
def growth(small):
    n = 2_000 if small else 250_000
    some, more = (partial(analyse, simulate.marginal(size, seed=0)) for size in (n, 4 * n))
    sizes, full = f"{4 * n:,} subjects over {n:,}", seconds(more)
    yield at_most(f"MarginalCox's time, {sizes}", full, seconds(some), target=6)
    # Small runs can fit in memory that the process already holds.
    base = max(peak_memory(some) or 0, 1)
    yield at_most(f"Its memory, {sizes}", peak_memory(more), base, target=4.5, unit="B")
    truncated = seconds(partial(more, max_weight=1.5), repeat=1)
    yield at_most(f"Truncated weights over plain ones, {4 * n:,} subjects", truncated, full)
