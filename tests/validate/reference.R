# Writes reference.json: simulated data, and what riskRegression, survival and prodlim make of them.
# From the project's root: Rscript tests/validate/reference.R
suppressMessages({
  library(riskRegression); library(survival); library(prodlim); library(jsonlite)
})
set.seed(2022)

draw <- function(n, digits) {
  x <- round(rnorm(n), 3)
  group <- rbinom(n, 1, 0.5)
  first <- rexp(n, 0.5 * exp(0.8 * x))
  second <- rexp(n, 0.25)
  time <- pmin(first, second, rexp(n, 0.3 * exp(0.4 * x + 0.4 * group)))
  data.frame(
    time = round(time + 10^-digits, digits), cause = (time == first) + 2 * (time == second),
    x = x, group = group, risk = round(0.06 + 0.88 * plogis(x - 0.7), digits),
    other = round(0.06 + 0.88 * plogis(0.5 * x + 0.5 * rnorm(n) - 0.5), digits)
  )
}
horizon <- 1.25

score <- function(d, formula, model) {
  s <- Score(list(risk = cbind(d$risk), other = cbind(d$other)), formula, d, times = horizon,
             cause = 1, cens.model = model, summary = "ipa", se.fit = TRUE)
  brier <- s$Brier$score[-1, ]
  last <- function(x) as.list(x[nrow(x), ])
  list(
    auc = s$AUC$score$AUC, auc_se = s$AUC$score$se, brier = brier$Brier, brier_se = brier$se,
    scaled_brier = brier$IPA, auc_difference_se = last(s$AUC$contrasts)$se,
    brier_difference_se = last(s$Brier$contrasts)$se
  )
}

case <- function(d) {
  fit <- prodlim(Hist(time, cause) ~ 1, d)
  uno <- concordance(Surv(time, cause > 0) ~ risk, d, timewt = "n/G2", ymax = horizon,
                     reverse = TRUE)
  roc <- Score(list(cbind(d$risk)), Hist(time, cause) ~ 1, d, times = horizon, cause = 1,
               metrics = "auc", plots = "roc")$ROC$plotframe
  list(
    roc = as.list(roc[round(nrow(roc) * 1:5 / 6), c("risk", "TPR", "FPR")]),
    data = d, plain = score(d, Hist(time, cause) ~ 1, "km"),
    cox = score(d, Hist(time, cause) ~ x + group, "cox"),
    uno = unname(uno$concordance),
    observed = as.numeric(predict(fit, times = horizon, cause = 1)),
    pseudo = as.numeric(jackknife(fit, times = horizon, cause = 1))
  )
}

packages <- c("riskRegression", "survival", "prodlim")
out <- list(versions = sapply(packages, function(p) format(packageVersion(p)), simplify = FALSE),
            horizon = horizon, cases = list(tied = case(draw(300, 1)), untied = case(draw(300, 6))))
write_json(out, "tests/validate/reference.json", digits = 12, auto_unbox = TRUE,
           dataframe = "columns")
