# Exports survival's mgus2 as competing risks. From the project's root: Rscript data/mgus2.R

d <- survival::mgus2
progressed <- d$pstat == 1
write.csv(
  data.frame(
    time = ifelse(progressed, d$ptime, d$futime),
    cause = ifelse(progressed, 1, 2 * d$death),
    age = as.vector(d$age),
    male = as.integer(d$sex == "M"),
    mspike = as.vector(d$mspike),
    hgb = d$hgb,
    creat = d$creat,
    year = d$dxyr
  ),
  "competing/datasets/files/mgus2.csv",
  row.names = FALSE, quote = FALSE, na = ""
)
