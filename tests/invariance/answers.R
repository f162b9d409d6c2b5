# Answers the questions of answers.py through the R package, for each folder named on standard input.
library(hdcs)

answers <- function(folder) {
  given <- source(file.path(folder, "given.R"))$value
  read <- function(name) utils::read.csv(file.path(folder, name))
  d <- read("data.csv")
  new <- read("new.csv")
  response <- if (is.null(d$trials)) "y" else if (any(d$y %% 1 != 0)) "y" else "cbind(y, trials - y)"
  if (!is.null(d$status)) response <- "survival::Surv(y, status)"
  formula <- stats::reformulate(c(names(new), if (!is.null(d$offset)) "offset(offset)"), response)
  by_row <- list(weights = if (response == "y" && !is.null(d$trials)) d$trials else d$sample_weight,
                 cluster = if (!is.null(d$groups)) ~groups, absorb = d$absorb, strata = d$strata, cv = d$folds)
  fitter <- if (given$additive) hdcs_additive else hdcs
  fit <- do.call(fitter, c(list(formula, d), Filter(Negate(is.null), by_row), given$options))
  new$offset <- given$new_offset
  bounds <- function(...) predict(fit, new, ...)[, -1]
  ends <- function(table) table[c("conf.low", "conf.high")]
  found <- list(predict = predict(fit, new), cv = fit$cv_mean / fit$cv_mean[1])
  if (is.null(d$absorb) && is.null(d$status)) found$mean <- bounds("confidence")
  if (is.null(given$options$family) && is.null(d$absorb)) {
    found$prediction <- bounds("prediction", 0.8)
    found$adaptive <- bounds("prediction", 0.8, "adaptive")
    found$conformal <- bounds("prediction", 0.8, "conformal")
  } else if (identical(given$options$family, "binomial")) {
    found$sets <- predict(fit, new, "prediction", 0.7)
  } else if (identical(given$options$family, "poisson") && all(d$y %% 1 == 0)) {
    found$prediction <- bounds("prediction", 0.8)
  }
  if (given$additive) return(c(found, list(component = ends(infer_component(fit, "x0", given$points)))))
  groups <- discover(fit, by = given$by, positions = given$positions)$table
  c(found, list(
    coef = coef(fit)[given$studied], coefficients = confint(fit, given$studied),
    contrast = ends(infer_contrast(fit, given$contrast)),
    groups = groups[order(groups$start), c("start", "end", "z")]
  ))
}

input <- file("stdin", "r")
while (length(folder <- readLines(input, 1))) {
  outcome <- tryCatch({
    found <- suppressWarnings(answers(folder))
    for (name in names(found)) writeBin(as.double(t(as.matrix(found[[name]]))), file.path(folder, paste0(name, ".bin")))
    "done"
  }, error = conditionMessage)
  cat(gsub("\n", " ", outcome), "\n", sep = "")
  flush(stdout())
}
