# Simulates a stand-in for trial E1178 from the figures in Fine and Gray (1999), section 7.
# From the project's root: Rscript data/e1178.R (needs cmprsk; takes a few minutes).
#
# The fits here are cmprsk's, so the data owe nothing to the package that they are used to test.

suppressMessages(library(cmprsk))
set.seed(1178)
n <- 167

# Covariates are evenly spaced quantiles of curves through the published minimum, median and
# maximum, in random order. The other knots are invented.
spread <- function(knots) {
  levels <- c(0, 0.02, 0.25, 0.5, 0.75, 0.9, 0.98, 1)
  sample(exp(approx(levels, log(knots), seq(0, 1, length.out = n))$y))
}
d <- data.frame(
  trt = sample(rep(0:1, c(82, 85))),
  nodes = round(spread(c(1, 1, 1.4, 3, 6, 12, 24, 34))),
  size = round(spread(c(0.3, 0.7, 1.8, 2.5, 4, 6, 10, 17)), 1),
  age = round(spread(c(65, 65, 68, 71, 74, 78, 82, 84))),
  center = sample(rep_len(LETTERS[1:4], n))
)
x <- cbind(log(d$nodes), d$size, d$age, d$trt)

subdistribution <- c(0.27, 0.11, -0.037, -2.03, 0.86, -0.087)
cause_specific <- c(0.29, 0.14, -0.012, -1.99, 0.84, -0.084)
std_err <- c(0.11, 0.04, 0.026, 0.62, 0.31, 0.031)

# Outcomes come from the published cause-specific coefficients, with invented baselines.
step <- 0.01
grid <- seq(step / 2, 16, by = step)
outcome <- function(i) {
  b <- cause_specific
  risk <- sum((x[i, 1:3] - c(log(3), 2.5, 71)) * b[1:3])
  treatment <- d$trt[i] * (b[4] + b[5] * grid + b[6] * grid^2)
  recurrence <- 0.21 * exp(-0.11 * grid + risk + treatment)
  death <- 0.022 * exp(0.12 * grid + 0.106 * (d$age[i] - 71))
  first <- function(hazard) (sum(cumsum(hazard) * step < rexp(1)) + runif(1, 0.1, 1)) * step
  times <- c(runif(1, 12.3, 15.7), first(recurrence), first(death))
  c(time = round(min(times), 3), cause = which.min(times) - 1)
}

# Draws outcomes for some patients until the numbers censored, recurring and dying are as asked.
draw <- function(patients, counts) {
  repeat {
    y <- t(sapply(patients, outcome))
    if (all(tabulate(y[, "cause"] + 1, 3) == counts)) return(y)
  }
}
y <- matrix(0, n, 2, dimnames = list(NULL, c("time", "cause")))
y[d$trt == 0, ] <- draw(which(d$trt == 0), c(4, 59, 19))
y[d$trt == 1, ] <- draw(which(d$trt == 1), c(20, 42, 23))

# The squared distance from the published results, in standard errors or a like unit.
distance <- function(y) {
  time <- y[, "time"]
  cause <- y[, "cause"]
  quadratic <- function(status, z, ...) {
    crr(time, status, z, cbind(d$trt, d$trt), function(t) cbind(t, t^2), ...)
  }
  full <- quadratic(cause, x, init = subdistribution)
  # With deaths counted as censored, crr fits the Cox model for recurrence.
  cox <- quadratic(1 * (cause == 1), x, init = cause_specific, variance = FALSE)
  death <- crr(time, 1 * (cause == 2), d$age, variance = FALSE)
  alone <- quadratic(cause, d$trt, init = subdistribution[4:6])
  time_terms <- alone$coef[2:3] %*% solve(alone$var[2:3, 2:3], alone$coef[2:3])
  trend <- crr(time, cause, x, d$trt, function(t) rank(t) / length(t))
  patients <- rbind(c(0, 2, 80, 1), c(0, 2, 80, 0), c(log(10), 8, 80, 1))
  curves <- predict(full, patients, patients[, c(4, 4)])
  ten_years <- curves[sum(curves[, 1] <= 10), -1]
  sum(
    ((full$coef - subdistribution) / std_err)^2,
    ((cox$coef - cause_specific) / std_err)^2,
    ((sqrt(diag(full$var)) / std_err - 1) / 0.3)^2,
    ((death$coef - 0.106) / 0.035)^2,
    (sqrt(time_terms) - sqrt(qchisq(0.03, 2, lower.tail = FALSE)))^2,
    # The paper's Figure 2 shows a trend in the treatment's residuals.
    min(trend$coef[5] / sqrt(trend$var[5, 5]) - 2.4, 0)^2,
    ((ten_years - c(0.27, 0.43, 0.69)) / 0.08)^2,
    (median(time[cause == 0]) - 13.8)^2
  )
}

# Redraw two patients of one arm, with the counts kept, and keep the draw if it comes closer.
best <- distance(y)
for (attempt in 1:2500) {
  pair <- sample(which(d$trt == attempt %% 2), 2)
  proposal <- y
  proposal[pair, ] <- draw(pair, tabulate(y[pair, "cause"] + 1, 3))
  new <- distance(proposal)
  if (new < best) {
    y <- proposal
    best <- new
  }
  if (best < 0.3) break
}
cat("distance", best, "after", attempt, "attempts\n")
write.csv(cbind(y, d), "competing/datasets/files/e1178.csv", row.names = FALSE, quote = FALSE)
