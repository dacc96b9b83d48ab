# Writes the simulated data/simulated_{tied,untied}.csv, and R's fits to them in fine_gray.json
# and cox.json. From this folder: Rscript generate.R

suppressMessages({
  library(cmprsk)
  library(mets)
  library(prodlim)
  library(riskRegression)
  library(survival)
})
set.seed(1999)

simulate <- function(n, coarsen) {
  d <- data.frame(
    x = round(rnorm(n), 2), z = rbinom(n, 1, 0.5), g = sample(3, n, TRUE),
    id = sample(40, n, TRUE), w = round(runif(n, 0.3, 3), 2), copies = sample(3, n, TRUE),
    o = round(rnorm(n, sd = 0.3), 2)
  )
  rates <- cbind(0.12 * d$g * exp(0.5 * d$x - 0.4 * d$z), 0.2 * exp(0.4 * d$z - 0.3 * d$x))
  event <- coarsen(rexp(n, rowSums(rates)))
  d$end <- coarsen(runif(n, 0, 9 - d$g))
  d$time <- pmin(event, d$end)
  d$cause <- (event <= d$end) * (1 + rbinom(n, 1, rates[, 2] / rowSums(rates)))
  # The fits with entry run on (entry, stop], because time may be 0.
  d$stop <- d$time + 1
  d$entry <- coarsen(runif(n) * d$time * rbinom(n, 1, 0.6) * 0.9) + rbinom(n, 1, 0.5) * 0.5
  d
}
# The tied data have every kind of tie at each of a few times, time 0 included.
files <- list(
  tied = simulate(160, function(t) floor(2 * t) / 2),
  untied = simulate(160, function(t) round(t, 6))
)
for (name in names(files)) {
  path <- sprintf("data/simulated_%s.csv", name)
  write.csv(files[[name]], path, row.names = FALSE, quote = FALSE)
  files[[name]] <- read.csv(path)
}

rows <- data.frame(x = c(-0.8, 1.2, 0.3), z = c(0, 1, 1), g = 1:3)
times <- c(0, 0.75, 2, 3.5)
at <- function(time, value) c(0, value)[findInterval(times, time) + 1]
version <- function(package) paste(package, packageVersion(package))
cases <- list()
add <- function(name, data, source, formula, options, expect) {
  cases[[length(cases) + 1]] <<- Filter(length, list(
    name = paste(data, name, sep = "-"), source = source, data = sprintf("simulated_%s.csv", data),
    formula = formula, options = options, expect = expect
  ))
}
write_cases <- function(path) {
  lines <- sapply(cases, jsonlite::toJSON, auto_unbox = TRUE, digits = I(10))
  writeLines(c("[", paste(lines, collapse = ",\n"), "]"), path)
  cases <<- list()
}

# Fine-Gray ---------------------------------------------------------------------------------------

# crr reads G(0) where G(0-) is meant, so its times are shifted by 1.
crr_at <- function(d, varying, basis, cause, ...) {
  terms <- list(d$time + 1, d$cause, as.matrix(d[c("x", "z")]), failcode = cause, ...)
  if (length(varying)) {
    terms <- c(terms, list(cov2 = as.matrix(d[varying]), tf = function(t) basis(t - 1)))
  }
  do.call(crr, terms)
}

# Regular strata are independent, so their scores, information and score variances add up.
stacked <- function(parts, beta, ...) {
  fits <- lapply(parts, crr_at, ..., init = beta, maxiter = 0)
  total <- function(f) Reduce(`+`, lapply(fits, f))
  list(
    fits = fits, score = total(function(f) f$score), information = total(function(f) f$inf),
    meat = total(function(f) f$inf %*% f$var %*% f$inf), llf = total(function(f) f$loglik)
  )
}

fine_gray <- function(d, varying = NULL, basis = NULL, cause = 1, strata = FALSE) {
  parts <- if (strata) split(d, d$g) else list(d)
  beta <- numeric(2 + length(varying))
  fit <- null <- stacked(parts, beta, varying, basis, cause)
  for (step in 1:12) {
    beta <- beta + solve(fit$information, fit$score)
    fit <- stacked(parts, beta, varying, basis, cause)
  }
  stopifnot(abs(fit$score) < 1e-9)
  bread <- solve(fit$information)
  curve <- function(i) {
    row <- list(fit$fits[[if (strata) rows$g[i] else 1]], unlist(rows[i, c("x", "z")]))
    if (length(varying)) row$cov2 <- unlist(rows[i, varying])
    steps <- do.call(predict, row)
    at(steps[, 1] - 1, steps[, 2])
  }
  residuals <- do.call(rbind, lapply(fit$fits, function(f) f$res))
  event_times <- unlist(lapply(fit$fits, function(f) f$uftime))
  list(
    params = beta, cov = bread %*% fit$meat %*% bread, llf = fit$llf,
    score_statistic = drop(null$score %*% solve(null$meat, null$score)),
    schoenfeld_by_time = unname(rowsum(residuals, event_times)),
    baseline = unlist(lapply(fit$fits, function(f) cumsum(f$bfitj)), use.names = FALSE),
    predict = list(rows = rows, times = times, estimate = c(sapply(1:3, curve)))
  )
}

# An offset is a third covariate whose coefficient is held at 1.
with_offset <- function(d) {
  beta <- c(0, 0)
  for (step in 1:12) {
    fit <- crr(d$time + 1, d$cause, as.matrix(d[c("x", "z", "o")]), init = c(beta, 1), maxiter = 0)
    bread <- solve(fit$inf[1:2, 1:2])
    beta <- beta + drop(bread %*% fit$score[1:2])
  }
  meat <- (fit$inf %*% fit$var %*% fit$inf)[1:2, 1:2]
  list(params = beta, cov = bread %*% meat %*% bread, llf = fit$loglik)
}

fine_gray_formula <- function(terms = "") paste("Surv(time, cause) ~ x + z", terms)
for (name in names(files)) {
  d <- files[[name]]
  case <- function(label, terms, options, ...) {
    add(label, name, paste(version("cmprsk"), "crr"), trimws(fine_gray_formula(terms)), options, ...)
  }
  quadratic <- function(t) cbind(t, t^2)
  regular <- list(stratification = "regular")
  case("plain", "", NULL, fine_gray(d))
  case("cause-2", "", list(cause = 2), fine_gray(d, cause = 2))
  case("tt-binary", "+ tt(z, t, t**2)", NULL, fine_gray(d, c("z", "z"), quadratic))
  case("tt-continuous", "+ tt(x, log(t + 1))", NULL, fine_gray(d, "x", log1p))
  case(
    "tt-two", "+ tt(x) + tt(z, t > 1)", NULL,
    fine_gray(d, c("x", "z"), function(t) cbind(t, t > 1))
  )
  case("strata", "+ strata(g)", regular, fine_gray(d, strata = TRUE))
  case("strata-tt", "+ tt(x) + strata(g)", regular, fine_gray(d, "x", identity, strata = TRUE))
  case("offset", "+ offset(o)", NULL, with_offset(d))
  # Whole-number weights give the estimates, though not the variance, of repeated rows.
  repeated <- fine_gray(d[rep(seq_len(nrow(d)), d$copies), ])
  case("weights", "", list(weights = "copies"), repeated[c("params", "baseline", "predict")])
  # crr's variance omits the terms across censoring groups; mets gives the variance below.
  groups <- crr_at(d, NULL, NULL, 1, cengroup = d$g, gtol = 1e-12, maxiter = 50)
  case(
    "censoring-groups", "", list(censoring = "~ strata(g)"),
    list(params = unname(groups$coef), llf = groups$loglik)
  )

  # Censoring-complete data: a competing event leaves a subject at risk until censoring.
  d$exit <- ifelse(d$cause == 2, d$end, d$time)
  for (terms in c("", "+ strata(g)")) {
    formula <- as.formula(paste("Surv(exit, cause == 1) ~ x + z", terms))
    fit <- coxph(formula, d, ties = "breslow", eps = 1e-11)
    add(
      if (nzchar(terms)) "complete-strata" else "complete", name,
      paste(version("survival"), "coxph"), trimws(fine_gray_formula(terms)),
      list(censoring_time = "end"),
      list(params = unname(coef(fit)), cov = fit$var, llf = fit$loglik[2])
    )
  }
}

# mets breaks ties at random, so it sees the untied data only.
mets_case <- function(name, terms, censoring = ~1, options = NULL) {
  formula <- as.formula(paste("Event(time, cause) ~ x + z", terms))
  fit <- cifreg(formula, files$untied, cause = 1, propodds = NULL, cens.model = censoring)
  add(
    name, "untied", paste(version("mets"), "cifreg"), trimws(fine_gray_formula(terms)), options,
    list(params = unname(coef(fit)), cov = unname(fit$var))
  )
}
mets_case("censoring-groups-variance", "", ~ strata(g), list(censoring = "~ strata(g)"))
mets_case("cluster", "+ cluster(id)")
write_cases("fine_gray.json")

# Cause-specific Cox models -----------------------------------------------------------------------

cox <- function(d, cause, ties, terms = "", entry = FALSE, weights = FALSE, basis = NULL) {
  d$row <- seq_len(nrow(d))
  d$weight <- if (weights) d$w else 1
  d$event <- 1 * (d$cause == cause)
  d$start <- if (entry) d$entry else 0
  if (!is.null(basis)) {
    # A row per subject and event time, so that coxph gives residuals with tt terms.
    d <- survSplit(Surv(start, stop, event) ~ ., d, cut = unique(d$stop[d$event == 1]))
    d$varying <- basis(d, d$stop - !entry)
    terms <- paste("+ varying", terms)
  }
  clustered <- grepl("cluster", terms)
  formula <- as.formula(
    paste("Surv(start, stop, event) ~ x + z", terms, if (!clustered) "+ cluster(row)")
  )
  fit <- coxph(formula, d, weights = weight, ties = ties, eps = 1e-11, model = TRUE, x = TRUE)
  by_subject <- function(kind) unname(rowsum(as.matrix(residuals(fit, kind)), d$row))
  # coxph's own robust score test leaves an offset out of its variance, so it is built here from
  # the score residuals at 0.
  null <- update(fit, iter.max = 0)
  scores <- rowsum(residuals(null, "score") * d$weight, if (clustered) d$id else d$row)
  statistic <- drop(colSums(scores) %*% solve(crossprod(scores), colSums(scores)))
  stopifnot(grepl("offset", terms) || abs(statistic - fit$rscore) < 1e-8)
  events <- d[d$event == 1, ]
  # coxph lists events by stratum and time; the tests list them in the data's order.
  listed <- order(if (grepl("strata", terms)) events$g else 0 * events$g, events$stop)
  by_event <- function(values) unname(values[order(events$row[listed]), ])
  # coxph scales by the number of events, so its result changes with the unit of the weights.
  # Their weighted number, used here, is the same without weights.
  beta <- rep(coef(fit), each = nrow(events))
  scaled <- beta + (residuals(fit, "scaledsch") - beta) * mean(events$weight)
  list(
    params = unname(coef(fit)), llf = fit$loglik[2], score_statistic = statistic,
    model_cov = fit$naive.var, sandwich_cov = fit$var,
    martingale = c(by_subject("martingale")), score = by_subject("score"),
    dfbeta = by_subject("dfbeta"), schoenfeld = by_event(residuals(fit, "schoenfeld")),
    scaled_schoenfeld = by_event(scaled)
  )
}

for (ties in c("efron", "breslow")) {
  case <- function(name, terms = "", tt = "", entry = FALSE, weights = FALSE, ...) {
    fits <- lapply(1:2, function(cause) cox(files$tied, cause, ties, terms, entry, weights, ...))
    # The second cause runs the same code, so its residuals would add bulk and no check.
    fits[[2]] <- fits[[2]][c("params", "llf", "model_cov", "sandwich_cov")]
    outcome <- if (entry) "Surv(entry, stop, cause)" else "Surv(time, cause)"
    add(
      paste(ties, name, sep = "-"), "tied", paste(version("survival"), "coxph"),
      gsub(" +", " ", trimws(paste(outcome, "~ x + z", tt, terms))),
      c(list(ties = ties), if (weights) list(weights = "w")), list(causes = fits)
    )
  }
  case("plain")
  case("weights", weights = TRUE)
  case("cluster", "+ cluster(id)")
  case("entry", entry = TRUE)
  case("strata", "+ strata(g)")
  case("offset", "+ offset(o)")
  case("tt-binary", tt = "+ tt(z)", basis = function(d, t) d$z * t)
  case(
    "all", "+ strata(g) + offset(o) + cluster(id)", "+ tt(x, log(t))",
    entry = TRUE, weights = TRUE, basis = function(d, t) d$x * log(t)
  )
}

for (name in names(files)) {
  for (terms in c("", "+ strata(g)")) {
    formula <- as.formula(paste("Hist(stop, cause) ~ x + z", terms))
    d <- files[[name]][c("stop", "cause", "x", "z", "g")]
    fit <- CSC(formula, d, ties = "breslow")
    risk <- predict(fit, newdata = rows, times = times + 1, cause = 1, product.limit = TRUE)
    add(
      if (nzchar(terms)) "incidence-strata" else "incidence", name,
      paste(version("riskRegression"), "CSC"), trimws(fine_gray_formula(terms)),
      list(ties = "breslow"),
      list(predict = list(rows = rows, times = times, cause = 1, estimate = c(t(risk$absRisk))))
    )
  }
}
write_cases("cox.json")
