# Exports survival's colon with a row per patient. From the project's root: Rscript data/colon.R

recurrence <- subset(survival::colon, etype == 1)
death <- subset(survival::colon, etype == 2)
stopifnot(identical(recurrence$id, death$id))
write.csv(
  data.frame(
    ttr = recurrence$time,
    recurred = recurrence$status,
    os = death$time,
    died = death$status,
    recurrence[c("rx", "age")],
    male = recurrence$sex,
    recurrence[c("obstruct", "perfor", "adhere", "nodes", "node4", "differ", "extent", "surg")]
  ),
  "competing/datasets/files/colon.csv",
  row.names = FALSE, quote = FALSE, na = ""
)
