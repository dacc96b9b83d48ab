# Writes reference.json from simulated data. From this folder: Rscript reference.R
suppressMessages({library(survival); library(mets)})
d <- read.csv("simulated_repeats.csv")
d$w <- 1 + d$id %% 3
d$site <- d$id %% 40
d$dead <- 1 * (d$event == 2)
d$counted <- 1 * (d$event == 1)
d$later <- 1 * (d$start > 0)
gappy <- d[!(seq_len(nrow(d)) %% 5 == 0 & d$event == 1), ]
rate <- function(fit) list(params = unname(coef(fit)), bse = unname(sqrt(diag(vcov(fit)))))
cox <- function(terms, data = d, ...) {
  formula <- as.formula(paste("Surv(start, stop, counted) ~", terms))
  rate(coxph(formula, data, ties = "breslow", ...))
}
gl <- function(terms, ...) {
  formula <- as.formula(paste("Event(start, stop, event) ~", terms, "+ cluster(id)"))
  rate(recreg(formula, d, cause = 1, death.code = 2, cens.code = 0, ...))
}
marginal <- recurrentMarginal(
  phreg(Surv(start, stop, counted) ~ cluster(id), d), phreg(Surv(start, stop, dead) ~ cluster(id), d)
)
at <- findInterval(1:3, marginal$times)
jsonlite::write_json(list(
  rate = cox("x + z + cluster(id)"),
  rate_strata = cox("x + strata(z) + cluster(id)"),
  rate_cluster = cox("x + z + cluster(site)"),
  rate_weights = rate(coxph(Surv(start, stop, counted) ~ x + z, d, w, cluster = id, ties = "breslow")),
  rate_changing_gaps = cox("x + later + cluster(id)", gappy),
  rate_tt = cox("x + z + tt(z) + cluster(id)", tt = function(x, t, ...) x * t),
  mean = gl("x + z"),
  mean_censoring = gl("x + z", cens.model = ~ strata(z)),
  curve = list(estimate = marginal$mu[at], std_err = marginal$se.mu[at])
), "reference.json", digits = 12, pretty = TRUE)
