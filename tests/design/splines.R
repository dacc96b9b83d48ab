# Writes splines.json. From the project's root: Rscript tests/design/splines.R
library(survival)
library(splines)
suppressMessages(library(rms))

data <- read.csv("competing/datasets/files/mgus2.csv")
ages <- c(15, 24, 40, 55, 62.5, 70, 81, 96, 104)

# Each name is the term as this package spells it.
terms <- c(
  "ns(age)" = "ns(age)",
  "ns(age, df=3)" = "ns(age, df = 3)",
  "ns(age, 5)" = "ns(age, 5)",
  "ns(log(age), df=2)" = "ns(log(age), df = 2)",
  "ns(age, knots=[75, 60])" = "ns(age, knots = c(75, 60))",
  "ns(age, df=4, lower_bound=50, upper_bound=85)" = "ns(age, df = 4, Boundary.knots = c(50, 85))",
  "rcs(age)" = "rcs(age)",
  "rcs(age, 3)" = "rcs(age, 3)",
  "rcs(age, 4)" = "rcs(age, 4)",
  "rcs(age, 7)" = "rcs(age, 7)",
  "rcs(age, [50, 65, 75, 88])" = "rcs(age, c(50, 65, 75, 88))",
  "bs(age, df=5)" = "bs(age, df = 5)",
  "bs(age, df=4, degree=2)" = "bs(age, df = 4, degree = 2)",
  "bs(age, df=5, lower_bound=50, upper_bound=85)" = "bs(age, df = 5, Boundary.knots = c(50, 85))"
)
fits <- lapply(terms, function(term) suppressWarnings({
  fit <- coxph(reformulate(term, "Surv(time, cause == 2)"), data, ties = "breslow",
               control = coxph.control(eps = 1e-12, toler.chol = 1e-14))
  curves <- survfit(fit, data.frame(age = ages), stype = 2, ctype = 1)
  list(params = I(unname(coef(fit))), hazard = -log(c(summary(curves, times = 12)$surv)))
}))

# Simulated values that meet each of rcs's rules for few rows and for ties.
set.seed(1)
samples <- lapply(list(
  few = rnorm(30), floor = pmax(rnorm(150), -0.3), ceiling = pmin(rnorm(60), 0.5),
  both = pmin(pmax(rnorm(220), -1), 1), counts = rpois(120, 3), grades = rep(1:6, 20),
  mode = c(rep(0, 85), rnorm(40))
), round, 3)
knots <- lapply(samples, function(x) list(
  x = x, knots = lapply(3:5, function(k) suppressWarnings(attr(rcs(x, k), "parms")))
))

jsonlite::write_json(list(ages = ages, fits = fits, knots = knots), "tests/design/splines.json",
                     digits = 12)
