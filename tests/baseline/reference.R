# Writes reference.json: the figures of a baseline table of mgus2, from base R.
# Run from the project's root: Rscript tests/baseline/reference.R
d <- read.csv("competing/datasets/files/mgus2.csv")
figures <- function(x) {
  x <- x[!is.na(x)]
  paste(format(c(quantile(x, c(0.5, 0.25, 0.75), type = 2), mean(x), sd(x)), digits = 12), collapse = ", ")
}
lines <- sapply(c("age", "hgb", "mspike"), function(name) {
  columns <- c(sapply(split(d[[name]], d$male), figures), figures(d[[name]]))
  sprintf(' "%s": [[%s]]', name, paste(columns, collapse = "], ["))
})
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "tests/baseline/reference.json")
