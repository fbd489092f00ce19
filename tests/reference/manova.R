# Writes cars.csv and manova.json. Run in this folder: Rscript manova.R
data <- with(datasets::mtcars, data.frame(
  a = paste0("cyl", cyl), b = ifelse(am == 1, "manual", "automatic"), x = wt,
  y1 = mpg, y2 = hp, y3 = qsec, stringsAsFactors = TRUE
))
write.csv(data, "cars.csv", row.names = FALSE, quote = FALSE)

# car prints its statistics but does not return them; these are the functions that it prints from.
tested <- function(hypothesis, error, df, df_error) {
  roots <- Re(eigen(qr.coef(qr(error), hypothesis), symmetric = FALSE)$values)
  line <- function(statistic) {
    out <- statistic(roots, df, df_error)
    c(out, pf(out[2], out[3], out[4], lower.tail = FALSE))
  }
  c(
    list(hypothesis = unname(hypothesis), error = unname(error),
         df_hypothesis = df, df_error = df_error),
    lapply(list(wilks = car:::Wilks, pillai = car:::Pillai, hotelling = car:::HL,
                roy = car:::Roy), line)
  )
}

fitted_to <- function(terms) lm(as.formula(paste("cbind(y1, y2, y3) ~", terms)), data)

by_term <- function(terms, type) {
  old <- options(contrasts = c(if (type == 3) "contr.sum" else "contr.treatment", "contr.poly"))
  on.exit(options(old))
  out <- car::Anova(fitted_to(terms), type = type)
  lines <- lapply(seq_along(out$terms), function(i) {
    tested(out$SSP[[i]], out$SSPE, unname(out$df[i]), out$error.df)
  })
  setNames(lines, sub("(Intercept)", "Intercept", out$terms, fixed = TRUE))
}

fit <- fitted_to("a + b + x")
linear <- function(L, P = NULL, rhs = NULL) {
  if (!is.null(P)) dimnames(P) <- list(colnames(coef(fit)), paste0("p", seq_len(ncol(P))))
  out <- car::linearHypothesis(fit, L, P = P, rhs = rhs)
  c(
    list(formula = "a + b + x", coefficients = rownames(coef(fit)), L = L,
         P = if (is.null(P)) diag(3) else unname(P),
         rhs = if (is.null(rhs)) matrix(0, nrow(L), ncol(out$SSPH)) else rhs),
    tested(out$SSPH, out$SSPE, out$df, out$df.residual)
  )
}

formulas <- c("a*b + x", "a*x")
jsonlite::write_json(
  list(
    anova = sapply(formulas, function(f) list(`2` = by_term(f, 2), `3` = by_term(f, 3)),
                   simplify = FALSE),
    linear = list(
      transformed = linear(diag(5)[2:4, ], P = cbind(c(1, 0, -1), c(0, 0.1, -1))),
      shifted = linear(diag(5)[4:5, ], rhs = rbind(c(1, 40, -1), c(-3, 10, 1)))
    )
  ),
  "manova.json", digits = NA, pretty = TRUE, auto_unbox = TRUE
)
