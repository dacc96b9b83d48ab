# Writes reference.json. From the project's root: Rscript tests/penalty/reference.R
library(survival)
library(glmnet)

d <- na.omit(read.csv("competing/datasets/files/mgus2.csv"))
d$time <- d$time + seq_len(nrow(d)) / 1e4 # glmnet and finegray have their own rules for ties
x <- as.matrix(d[c("age", "male", "mspike", "hgb", "creat")])
y <- Surv(d$time, d$cause == 2)
fit <- function(x, y, ...) as.vector(coef(glmnet(x, y, family = "cox", thresh = 1e-20, ...)))

# Fine and Gray's likelihood is Cox's on finegray's weighted rows. glmnet would scale the columns
# and the penalty by those rows, so both are set here from the subjects.
rows <- finegray(Surv(time, factor(cause)) ~ ., d, etype = "1")
sd <- apply(x, 2, function(column) sqrt(mean((column - mean(column))^2)))
glmnet.control(epsnr = 1e-14, mxitnr = 200)
fine_gray <- fit(
  scale(as.matrix(rows[colnames(x)]), scale = sd), with(rows, Surv(fgstart, fgstop, fgstatus)),
  weights = rows$fgwt, standardize = FALSE, lambda = 0.006 * nrow(d) / sum(rows$fgwt)
) / sd

jsonlite::write_json(
  list(
    lasso = fit(x, y, lambda = 0.05),
    ridge = fit(x, y, lambda = 0.5, alpha = 0),
    weighted = fit(x, y, lambda = 0.08, alpha = 0.5, weights = 1 + d$male, offset = d$year / 100),
    # Three of the five columns are penalised, so this is alpha = 0.1.
    unpenalized = fit(x, y, lambda = 0.1 * 3 / 5, alpha = 0.5, penalty.factor = c(1, 0, 0, 1, 1)),
    fine_gray = unname(fine_gray)
  ),
  "tests/penalty/reference.json", digits = 10
)
