# Writes mixed.json and its four tables. Run in this folder: Rscript mixed.R
tight <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-13, maxfun = 1e6),
                           check.conv.singular = "ignore")

reml <- function(data, file, response, random) {
  write.csv(data, file, row.names = FALSE, quote = FALSE)
  fit <- lme4::lmer(reformulate(c("1", sprintf("(1 | %s)", random)), response), data,
                    REML = TRUE, control = tight)
  parts <- as.data.frame(lme4::VarCorr(fit))
  list(
    file = file, response = response, random = I(random),
    variances = as.list(setNames(parts$vcov, sub("Residual", "residual", parts$grp))),
    params = list(Intercept = unname(lme4::fixef(fit))),
    bse = list(Intercept = sqrt(vcov(fit)[1, 1])),
    reml_criterion = lme4::REMLcrit(fit)
  )
}

jsonlite::write_json(
  list(
    dyestuff = reml(lme4::Dyestuff, "dyestuff.csv", "Yield", "Batch"),
    dyestuff2 = reml(lme4::Dyestuff2, "dyestuff2.csv", "Yield", "Batch"),
    penicillin = reml(lme4::Penicillin, "penicillin.csv", "diameter", c("plate", "sample")),
    pastes = reml(lme4::Pastes, "pastes.csv", "strength", c("batch", "sample"))
  ),
  "mixed.json", digits = NA, pretty = TRUE, auto_unbox = TRUE
)
