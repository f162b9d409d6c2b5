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

test_that("random models equal lm, glm or coxph, or are refused by name", {
  needs_python()
  skip_if_not_installed("survival")
  library(survival)
  set.seed(3)
  fitted <- 0
  for (case in 1:60) {
    model <- draw_model()
    label <- paste(case, model$family, deparse1(model$formula))
    ours <- tryCatch(suppressWarnings(do.call(hdcs, c(model[c("formula", "data", "contrasts", "family")], model$options))), error = identity)
    if (!is.null(model$refused)) {
      expect_match(conditionMessage(ours), model$refused, fixed = TRUE, label = label)
      next
    }
    if (inherits(ours, "error")) stop(label, ": ", conditionMessage(ours))
    theirs <- suppressWarnings(fit_in_r(model))
    rows <- model$data[sample(nrow(model$data), 5), ]
    answers <- function(fit, type) list(unname(coef(fit)), unname(vcov(fit)), diff(unname(predict(fit, rows, type = type))))
    if (model$family == "cox") rows <- na.omit(rows)
    expected <- answers(theirs, if (model$family == "cox") "lp" else "link")
    if (model$family == "cox") expected[[3]] <- diff(unname(predict(theirs, rows, reference = "zero")))
    expect_equal(suppressWarnings(answers(ours, "link")), expected, tolerance = 1e-5, label = label)
    fitted <- fitted + 1
  }
  expect_gt(fitted, 40)
})
