# Writes workspace.RData.
trial <- data.frame(
  dose = factor(c("low", "high", NA), c("low", "high")), n = c(3L, 4L, NA), y = c(1.5, 2, NA),
  ok = c(TRUE, FALSE, NA), day = as.Date(c("2024-03-01", "2024-03-02", NA)),
  town = c("Z\u00fcrich", "NA", NA), row.names = c("p", "q", "r")
)
other <- data.frame(x = 1:2)
grid <- matrix(1:4, 2, dimnames = list(NULL, c("a", "b")))
save(trial, other, grid, file = "workspace.RData")
