# Writes reference.json. Run it from the project's root: Rscript tests/direct/reference.R
# Pseudo-values come from survfit without each subject in turn, and the fits from geepack.
library(survival)
d <- read.csv("tests/direct/simulated_trial.csv")
d <- d[order(d$site), ]

estimate <- function(rows, times, lost) {
  curve <- survfit(Surv(time, factor(cause, 0:2)) ~ 1, rows)
  if (lost) return(summary(curve, rmean = times)$table[2, "rmean"])
  summary(curve, times = times)$pstate[, 2]
}
pseudo <- function(times, lost, strata) {
  values <- matrix(NA, nrow(d), length(times))
  for (own in split(seq_len(nrow(d)), strata)) {
    n <- length(own)
    whole <- estimate(d[own, ], times, lost)
    for (i in own) values[i, ] <- n * whole - (n - 1) * estimate(d[setdiff(own, i), ], times, lost)
  }
  values
}
case <- function(link, times, lost = FALSE, grouped = FALSE) {
  k <- length(times)
  row <- rep(seq_len(nrow(d)), each = k)
  y <- c(t(pseudo(times, lost, if (grouped) d$stage else 1)))
  x <- cbind(diag(k)[rep(seq_len(k), nrow(d)), ], d$trt[row], d$x[row])
  fit <- geepack::geese(
    y ~ x - 1, id = if (grouped) d$site[row] else row, mean.link = link, scale.fix = TRUE,
    b = c(rep(if (link == "identity") 0.5 else -1, k), 0, 0),
    control = geepack::geese.control(epsilon = 1e-12, maxit = 200)
  )
  list(link = link, times = I(times), estimand = if (lost) "time-lost" else "risk",
       grouped = grouped, params = unname(fit$beta), bse = sqrt(diag(fit$vbeta)))
}
cases <- c(
  lapply(c("identity", "log", "logit", "cloglog"), case, times = 3),
  lapply(c("identity", "log"), case, times = 3, lost = TRUE),
  list(case("logit", c(1, 2, 4)), case("cloglog", c(2, 4), grouped = TRUE))
)
jsonlite::write_json(cases, "tests/direct/reference.json", auto_unbox = TRUE, digits = 12, pretty = TRUE)
