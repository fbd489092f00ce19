# Writes hbk.csv. Run in this folder: Rscript hbk.R
write.csv(robustbase::hbk, "hbk.csv", row.names = FALSE, quote = FALSE)
