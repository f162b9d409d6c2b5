test_that("without a penalty, random formulas on random frames answer as lm does", {
  needs_python()
  set.seed(1)
  for (case in 1:30) {
    frame <- draw_frame()
    formula <- draw_formula(frame)
    ols <- suppressWarnings(lm(formula, frame))
    fit <- suppressWarnings(hdcs(formula, frame, lam = 0, cv = 2))
    rows <- frame[sample(nrow(frame), pick(c(1, 6))), ]
    shape <- pick(names(SHAPES))
    kinds <- c("none", "prediction", "confidence")
    answers <- function(model, new) {
      predictions <- lapply(kinds, function(kind) unname(predict(model, new, interval = kind)))
      list(predictions, confint(model), vcov(model), sigma(model))
    }
    expect_equal(suppressWarnings(answers(fit, SHAPES[[shape]](rows))), answers(ols, rows),
                 tolerance = 1e-6, label = paste(case, deparse1(formula), shape))
  }
})

test_that("random frames without a formula are encoded as lm encodes them", {
  needs_python()
  set.seed(2)
  for (case in 1:12) {
    frame <- na.omit(draw_frame())
    ols <- lm(frame[[1]] ~ ., frame[-1])
    fit <- hdcs(frame[-1], frame[[1]], lam = 0, cv = 2)
    rows <- frame[sample(nrow(frame), pick(c(1, 6))), ]
    expect_equal(unname(coef(fit)), unname(coef(ols)))
    expect_equal(unname(predict(fit, pick(SHAPES)(rows))), unname(predict(ols, rows)))
  }
})
