# Writes from_r.csv, from the simulated histories in simulated_states.csv. Run it in this folder.
# It was run with survival 3.8-12 and mstate 0.3.3.
library(survival)
library(mstate)

d <- read.csv("simulated_states.csv")
states <- c("well", "ill", "dead")
moves <- list(c("well", "ill"), c("well", "dead"), c("ill", "well"), c("ill", "dead"))
d$from <- factor(d$state, states)
d$event <- factor(d$to, c("censored", states))
d$w <- 1 + d$id %% 3
d$site <- d$id %% 40
d$half <- d$id %/% 2 %% 2
times <- c(1, 2, 4)
found <- list()

curves <- function(name, fit) {
  at <- findInterval(times, fit$time)
  found[[name]] <<- c(fit$pstate[at, ])
  found[[paste(name, "std_err")]] <<- c(fit$std.err[at, ])
}
curves("plain", survfit(Surv(start, stop, event) ~ 1, d, id = id, istate = from))
curves("weights", survfit(Surv(start, stop, event) ~ 1, d, id = id, istate = from, weights = w))
curves("cluster", survfit(Surv(start, stop, event) ~ 1, d, id = id, istate = from, cluster = site))
fit <- survfit(Surv(start, stop, event) ~ 1, d, id = id, istate = from, start.time = 0)
found$time <- summary(fit, rmean = 4)$table[, "rmean"]

# A copy of each row for every transition that it is at risk of.
long <- do.call(rbind, lapply(seq_along(moves), function(k) {
  transform(d[d$state == moves[[k]][1], ], trans = k, status = as.numeric(to == moves[[k]][2]))
}))
for (k in 1:4) long[paste0(c("x", "z"), k)] <- long[c("x", "z")] * (long$trans == k)
terms <- "x1 + z1 + x2 + z2 + x3 + z3 + x4 + z4"
cox <- function(name, outcome, more = "", ...) {
  fit <- coxph(as.formula(paste(outcome, "~", terms, "+ strata(trans)", more)), long, ...)
  found[[name]] <<- coef(fit)
  found[[paste(name, "covariance")]] <<- c(vcov(fit))
  fit
}
forward <- "Surv(start, stop, status)"
fit <- cox("forward", forward)
fit <- cox("sandwich", forward, "+ cluster(id)")
fit <- cox("strata", forward, "+ strata(half)")
fit <- cox("weighted", forward, "+ cluster(site)", weights = long$w)
fit <- cox("reset", "Surv(stop - start, status)")
ill <- long[long$trans == 4, ]
product <- function(x, t, ...) x * t
found$tt <- coef(coxph(Surv(start, stop, status) ~ x + tt(x), ill, tt = product))
found$`tt reset` <- coef(coxph(Surv(round(stop - start, 2), status) ~ x + tt(x), ill, tt = product))
seen <- ill$start > ave(d$start, d$id, FUN = min)[d$state == "ill"]
found$markov <- coef(summary(coxph(Surv(start, stop, status) ~ x + z + start, ill[seen, ])))[3, c(1, 3)]

fit <- cox("breslow", forward, ties = "breslow")
new <- data.frame(trans = 1:4, strata = 1:4)
for (k in 1:4) new[paste0(c("x", "z"), k)] <- outer(new$trans == k, c(-1, 1))
hazards <- msfit(fit, new, trans = transMat(list(c(2, 3), c(1, 3), c()), states))
for (start in c(0, 1.5)) {
  path <- probtrans(hazards, predt = start, variance = FALSE)
  own <- path[[1 + (start > 0)]]
  found[[paste("prediction", start)]] <- unlist(own[findInterval(c(2, 4), own$time), 2:4])
  found[[paste("stay", start)]] <- ELOS(path, 4)[1 + (start > 0), ]
}
values <- data.frame(name = rep(names(found), lengths(found)), value = signif(unlist(found), 12))
write.csv(values, "from_r.csv", row.names = FALSE, quote = FALSE)
