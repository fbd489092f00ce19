library(splines)
set.seed(17)
n <- 40
data <- data.frame(
  x = round(runif(n, 1, 5), 2), z = round(rnorm(n), 2), k = sample(c(4, 6, 10), n, TRUE),
  g = sample(c("a", "b", "c"), n, TRUE), year = sample(1990:2020, n, TRUE),
  tied = pmax(0, round(rnorm(n), 1)), gappy = round(runif(n), 2)
)
data$y <- round(data$x^2 + data$z + rnorm(n), 2)
data$gappy[c(2, 9, 30, 31)] <- NA
new <- data[c(3, 5, 8), ]
new$x <- c(0.2, 3, 5.1)
formulas <- c(
  "poly(x, 3)", "poly(year, degree = 4)", "poly(x, 2, raw = TRUE)", "poly(x, 2, raw = T):g",
  "poly(x, z, degree = 2)", "poly(log(x), 2) + poly(z)",
  "ns(x, 3)", "ns(x, df = 5)", "ns(x, df = 1)", "ns(x, knots = c(2, 4))", "ns(tied, df = 2)",
  "0 + ns(x, df = 4, intercept = TRUE)", "ns(x, df = 3, Boundary.knots = c(2, 4.5))",
  "bs(x, df = 4)", "bs(x)", "bs(x, knots = c(2, 3), degree = 1)",
  "bs(x, df = 5, Boundary.knots = c(1.5, 4.5))",
  "factor(k)", "as.factor(k) + x", "factor(g, levels = c('c', 'a', 'b'))",
  "factor(k, labels = c('few', 'some', 'many'))", "factor(k, ordered = TRUE)",
  "relevel(factor(g), ref = 'b')", "relevel(factor(k), '10')", "relevel(as.factor(k), ref = 2)",
  "as.numeric(x > 3)", "as.numeric(as.character(factor(k)))",
  "ifelse(z > 0, x, 0)", "ifelse(g == 'a', 'yes', 'no')", "ifelse(is.na(gappy), 0, gappy)",
  "ifelse(z > 0, gappy, x)", "ifelse(gappy > 0.5, 1, 0)", "ifelse((gappy > 0.5) | (z > 0), 1, 0)",
  "ifelse(x < 2, 'low', ifelse(x < 4, 'mid', 'top'))",
  "log(x, 2) + log(year, base = 10)",
  "x + offset(z)", "offset(2 * log(x)) + offset(z)",
  "sin(2 * pi * x / 5) + cos(x) + tan(z / 3) + atan(z) + asin(x / 6) + tanh(z) + atan2(z, x)",
  "(x + z + year)^2", "(x + g)^2 - 1", "x + -1", "g + x %in% g"
)
fits <- lapply(formulas, function(right) {
  fit <- lm(as.formula(paste("y ~", right)), data)
  bands <- suppressWarnings(predict(fit, rbind(new, data), interval = "prediction"))[1:3, ]
  list(right = right, coef = I(unname(coef(fit))), nobs = nobs(fit), bands = unname(bands))
})
write.csv(data, "formulas.csv", row.names = FALSE, quote = FALSE)
writeLines(sapply(fits, jsonlite::toJSON, digits = I(12), auto_unbox = TRUE), "formulas.jsonl")
