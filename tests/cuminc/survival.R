# Writes survival.json: Rscript tests/cuminc/survival.R, from the project's root.
library(survival)
d <- transform(mgus2, time = ifelse(pstat == 1, ptime, futime), event = pstat == 1 | death == 1)
d$entry <- ifelse(d$id %% 2 == 0, d$time / 4, 0)
d$w <- 1 + d$id %% 3
d$family <- d$id %/% 4
times <- c(12, 60, 240)

curves <- function(fit, w = 1, unit = d$id) {
  influence <- w * drop(residuals(fit, times = 120, type = "rmst", weighted = FALSE))
  totals <- tapply(influence, list(unit, d$sex), sum)
  at <- summary(fit, times = times)
  q <- quantile(fit, c(0.25, 0.5))
  means <- summary(fit, rmean = 120)$table
  list(estimate = at$surv, std_err = at$std.err, lower = at$lower, upper = at$upper,
       quantile = c(t(q$quantile)), quantile_lower = c(t(q$lower)), quantile_upper = c(t(q$upper)),
       mean = unname(means[, "rmean"]), mean_std_err = unname(means[, "se(rmean)"]),
       mean_influence_std_err = unname(sqrt(colSums(totals^2, na.rm = TRUE))))
}
rate <- function(rows) {
  test <- poisson.test(sum(rows$pstat), sum(rows$time - rows$entry) / 1200, conf.level = 0.9)
  unname(c(test$estimate, test$conf.int))
}
robust_rate <- function(rows) {
  rows$log_time <- log(rows$time / 1200)
  fit <- geepack::geeglm(pstat ~ offset(log_time), poisson, rows, weights = w, id = family,
                         control = geepack::geese.control(epsilon = 1e-12))
  unname(c(coef(fit), sqrt(vcov(fit))))
}
out <- list(
  plain = curves(survfit(Surv(time, event) ~ sex, d, conf.type = "log-log")),
  entry = curves(survfit(Surv(entry, time, event) ~ sex, d, conf.type = "log-log")),
  weights = curves(survfit(Surv(time, event) ~ sex, d, weights = w, cluster = family,
                           robust = TRUE, conf.type = "log-log"), d$w, d$family),
  logrank = survdiff(Surv(time, event) ~ sex, d)$chisq,
  stratified = survdiff(Surv(time, event) ~ sex + strata(age > 70), d)$chisq,
  rates = unname(lapply(split(d, d$sex), rate)),
  robust_rates = unname(lapply(split(d, d$sex), robust_rate))
)
jsonlite::write_json(out, "tests/cuminc/survival.json", digits = 12, auto_unbox = TRUE)
