# Writes reference.json: small simulated datasets, and what R's packages make of them.
# From the project's root: Rscript tests/cuminc/reference.R
suppressMessages({library(cmprsk); library(survival); library(etm); library(jsonlite)})
set.seed(1988)

draw <- function(n, digits) {
  group <- sample(0:2, n, TRUE)
  event <- rexp(n, 0.8 + 0.2 * group)
  censor <- runif(n, 0, 3 + group)
  time <- round(pmin(event, censor), digits) + 10^-digits
  data.frame(
    time = round(time, digits), cause = sample(1:3, n, TRUE, c(3, 2, 1)) * (event <= censor),
    group = group, site = sample(1:3, n, TRUE), w = round(runif(n, 0.3, 3), 2),
    family = sample(n %/% 4, n, TRUE),
    entry = floor(time * runif(n) * rbinom(n, 1, 0.4) * 10^digits) / 10^digits, id = seq_len(n)
  )
}
times <- c(0.25, 0.5, 1, 1.5)
horizon <- 1.55

# Each vector is sorted by cause, then group, then time.
by_cause <- function(x) as.vector(x[, -1])

from_survfit <- function(d, entry, weighted, clustered) {
  d$state <- factor(d$cause, 0:3)
  if (!weighted) d$w <- 1
  if (!entry) d$entry <- 0
  fits <- lapply(0:2, function(g) {
    part <- d[d$group == g, ]
    fit <- survfit(Surv(entry, time, state) ~ 1, part, id = id, weights = w, influence = TRUE)
    # The influence array is subject by time by state, and its first time is the start.
    influence <- fit$influence.pstate * part$w
    unit <- if (clustered) part$family else part$id
    std_err <- function(u) sqrt(sum(rowsum(u, unit)^2))
    at <- findInterval(times, fit$time)
    width <- diff(pmin(c(fit$time, Inf), horizon))
    area <- apply(influence[, -1, ], c(1, 3), function(u) sum(u * width))
    list(
      estimate = fit$pstate[at, ], std_err = apply(influence[, at + 1, ], 2:3, std_err),
      lost = rbind(summary(fit, rmean = horizon)$table[, "rmean"]),
      lost_std_err = rbind(apply(area, 2, std_err))
    )
  })
  sapply(names(fits[[1]]), function(x) by_cause(do.call(rbind, lapply(fits, `[[`, x))),
         simplify = FALSE)
}

from_etm <- function(d) {
  moves <- matrix(FALSE, 4, 4)
  moves[1, 2:4] <- TRUE
  fits <- lapply(0:2, function(g) {
    part <- d[d$group == g, ]
    rows <- with(part, data.frame(id, entry, exit = time, from = "a",
                                  to = c("cens", "1", "2", "3")[cause + 1]))
    etm(rows, c("a", "1", "2", "3"), moves, "cens", 0)
  })
  collect <- function(f) unlist(lapply(paste("a", 1:3), function(j) lapply(fits, f, j, times)))
  list(estimate = unname(collect(trprob)), std_err = sqrt(unname(collect(trcov))))
}

case <- function(d) {
  curves <- timepoints(cuminc(d$time, d$cause, d$group), times)
  gray <- function(...) unname(cuminc(d$time, d$cause, d$group, ...)$Tests[, "stat"])
  km <- summary(survfit(Surv(time, cause == 1) ~ group, d), times)
  list(
    data = d,
    cmprsk = list(estimate = as.vector(t(curves$est)), std_err = sqrt(as.vector(t(curves$var)))),
    gray = list(plain = gray(), rho_1 = gray(rho = 1), rho_minus = gray(rho = -0.5),
                strata = gray(strata = d$site)),
    kaplan_meier = list(estimate = 1 - km$surv, std_err = km$std.err, at_risk = km$n.risk),
    etm = from_etm(d),
    survfit = list(
      plain = from_survfit(d, FALSE, FALSE, FALSE), entry = from_survfit(d, TRUE, FALSE, FALSE),
      weights = from_survfit(d, FALSE, TRUE, FALSE), cluster = from_survfit(d, FALSE, FALSE, TRUE),
      all = from_survfit(d, TRUE, TRUE, TRUE)
    )
  )
}

versions <- sapply(c("cmprsk", "survival", "etm"), function(p) format(packageVersion(p)))
out <- list(versions = as.list(versions), times = times, horizon = horizon,
            cases = list(tied = case(draw(180, 1)), untied = case(draw(150, 5))))
write_json(out, "tests/cuminc/reference.json", digits = 12, auto_unbox = TRUE,
           dataframe = "columns")
