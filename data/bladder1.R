# Exports survival's bladder1. From the project's root: Rscript data/bladder1.R

d <- survival::bladder1
d <- d[d$stop > 0, c("id", "treatment", "number", "size", "stop", "status")]
write.csv(d, "competing/datasets/files/bladder1.csv", row.names = FALSE, quote = FALSE)
