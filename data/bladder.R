# Exports survival's bladder with a row per patient. From the project's root: Rscript data/bladder.R

d <- survival::bladder
d <- d[order(d$id, d$enum), ]
wide <- d[d$enum == 1, c("rx", "number", "size")]
for (k in 1:4) {
  wide[[paste0("t", k)]] <- d$stop[d$enum == k]
  wide[[paste0("d", k)]] <- d$event[d$enum == k]
}
write.csv(wide, "competing/datasets/files/bladder.csv", row.names = FALSE, quote = FALSE)
