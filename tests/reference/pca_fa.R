# Writes attitude.csv and pca_fa.json. Run in this folder: Rscript pca_fa.R
data <- datasets::attitude
write.csv(data, "attitude.csv", row.names = FALSE, quote = FALSE)
first <- 1:5
plain <- function(m) matrix(as.numeric(m), nrow(m))

components <- function(scale) {
  fit <- prcomp(data, scale. = scale)
  list(sdev = fit$sdev, rotation = plain(fit$rotation), scores = plain(fit$x[first, ]))
}

# R leaves the order and signs of rotated factors open. Fix them: most variance first,
# and the largest loading of each factor positive.
arranged <- function(unrotated, pattern) {
  pattern <- plain(pattern)
  correlation <- function(p) solve(crossprod(qr.solve(unrotated, p)))
  pattern <- pattern[, order(-diag(correlation(pattern) %*% crossprod(pattern)))]
  pattern <- pattern %*% diag(apply(pattern, 2, function(v) sign(v[which.max(abs(v))])))
  list(loadings = pattern, correlation = correlation(pattern))
}

rotations <- function(unrotated) {
  # varimax() stops early and promax() has no tolerance, so restart until nothing moves.
  settled <- unrotated
  for (i in 1:500) settled <- plain(varimax(settled, eps = 1e-15)$loadings)
  oblique <- GPArotation::oblimin(unrotated, eps = 1e-8, maxit = 1e5)
  stopifnot(oblique$convergence)
  list(
    varimax = arranged(unrotated, settled),
    promax = arranged(unrotated, promax(settled, m = 4)$loadings),
    oblimin = arranged(unrotated, oblique$loadings)
  )
}

factors <- function(count) {
  fit <- psych::fa(data, count, fm = "pa", rotate = "none", scores = "regression",
                   min.err = 1e-14, max.iter = 1e5)
  loadings <- plain(fit$loadings)
  # psych watches only the sum of the communalities, so check the fixed point itself.
  reduced <- eigen(cor(data) - diag(fit$uniquenesses), symmetric = TRUE)
  common <- reduced$vectors[, 1:count, drop = FALSE]^2 %*% reduced$values[1:count]
  stopifnot(abs(1 - common - fit$uniquenesses) < 1e-12, fit$uniquenesses > 0)
  c(
    list(uniquenesses = unname(fit$uniquenesses), loadings = loadings,
         scores = plain(fit$scores[first, , drop = FALSE])),
    if (count > 1) rotations(loadings)
  )
}

jsonlite::write_json(
  list(
    columns = names(data),
    prcomp = list(scaled = components(TRUE), unscaled = components(FALSE)),
    fa = setNames(lapply(1:3, factors), 1:3)
  ),
  "pca_fa.json", digits = NA, pretty = TRUE
)
