for (name in names(FITTERS)) {
  fitter <- FITTERS[[name]]

  test_that(paste(name, "reads its call as lm does"), {
    needs_python()
    d <- mixed(90)
    kept <- d[d$a > -1, ]
    expected <- estimates(fitter(y ~ a + b, kept))
    expect_equal(estimates(fitter(y ~ a + b, d, subset = a > -1)), expected)
    expect_equal(estimates(fitter(data = kept, formula = y ~ a + b)), expected)
    expect_equal(estimates(fitter(kept, formula = y ~ a + b, weights = NULL)), expected)
    expect_equal(estimates(fitter("y ~ a + b", kept)), expected)
    expect_equal(estimates(fitter(d[1:2], d$y, subset = a > -1)), expected)
    expect_equal(estimates(fitter(as.matrix(d[1:2]), d$y, subset = which(d$a > -1))), expected)
    expect_error(fitter(y ~ a, d, offset = b), "`offset` is not supported")
  })

  test_that(paste(name, "keeps a frame's names, drops unused levels and refuses misread numbers"), {
    needs_python()
    d <- mixed()
    x <- data.frame(`gene 1` = d$a, g = factor(d$g, c("none", levels(d$g))), check.names = FALSE)
    expect_equal(colnames(suppressWarnings(fitter(x, d$y))$recipe$x), c("gene 1", "gv", "gw"))
    d$b[7] <- "?"
    expect_error(fitter(d[1:3], d$y), "'b' .* '\\?' in row 7")
    expect_error(fitter(y ~ ., d), "'b' .* '\\?' in row 7")
  })
}

test_that("subset takes fold ids and levels with it, also inside a function", {
  needs_python()
  d <- mixed()
  d$a[4] <- NA
  folds <- rep(1:5, 12)
  kept <- d$g != "u" & !is.na(d$a)
  inside <- function(level, ...) hdcs(y ~ ., d, subset = g != level, ...)
  expect_equal(coef(inside("u", cv = folds)), coef(hdcs(y ~ ., d[kept, ], cv = folds[kept])))
  expect_equal(coef(hdcs(d[1:3], d$y, subset = kept, cv = folds)), coef(inside("u", cv = folds)))
  fit <- hdcs(y ~ a + g, d, subset = b > 0.2, lam = 0, na.action = na.exclude)
  ols <- lm(y ~ a + g, d, subset = b > 0.2, na.action = na.exclude)
  expect_equal(residuals(fit), residuals(ols))
  expect_equal(coef(update(fit, . ~ . - g)), coef(update(ols, . ~ . - g)))
  expect_error(hdcs(d[2:3], d$y, subset = c(TRUE, FALSE)), "one entry for each row")
})

test_that("a row argument follows its rows to the keyword that it is given", {
  d <- mixed()
  d$a[1] <- NA
  design <- from_formula(y ~ a, d, na.omit, split_arguments(weights = b, subset = g == "u"), globalenv())
  design <- finish_design(design, list())
  expect_equal(design$extra$fit, list(sample_weight = d$b[d$g == "u"][-1]))
})

test_that("a column may be called (Intercept)", {
  needs_python()
  d <- mixed()
  x <- model.matrix(~ a + g, d)
  ols <- lm(y ~ a + g, d)
  fit <- hdcs(x, d$y, fit_intercept = FALSE, lam = 0)
  expect_equal(confint(fit), confint(ols))
  expect_equal(vcov(fit), vcov(ols))
  expect_equal(nrow(confint(fit, simultaneous = TRUE)), 4)
  expect_equal(confint(hdcs_uniform_set(x, d$y, lam = 0, fit_intercept = FALSE)), confint(ols), tolerance = 1e-6)
  expect_warning(twice <- hdcs(x, d$y, lam = 0), "Constant")
  expect_equal(confint(twice)[-2, ], confint(ols))
  expect_equal(unname(confint(twice)[2, ]), c(-Inf, Inf))
  expect_equal(vcov(twice, complete = FALSE), vcov(ols))
})

test_that("a full set of dummies leaves the intercept unidentified, and says so", {
  needs_python()
  d <- mixed()
  for (noise in c(0, 100)) {
    fit <- hdcs(cbind(model.matrix(~ g + a - 1, d), matrix(rnorm(60 * noise), 60)), d$y)
    expect_warning(interval <- confint(fit, 1), "identified|infinite")
    expect_equal(unname(interval[1, ]), c(-Inf, Inf))
    expect_equal(suppressWarnings(vcov(fit))[1, 1], Inf)
  }
  expect_silent(confint(hdcs(y ~ I(a + 100), d), 1))
})

test_that("a lone number is a number, whatever its name or shape", {
  needs_python()
  d <- mixed()
  half <- quantile(c(0, 1), 0.5)
  expect_equal(hdcs(y ~ a, d, lam = half)$lam, 0.5)
  expect_equal(hdcs(y ~ a, d, lam = c(a = 0.5))$lam, 0.5)
  expect_equal(hdcs_additive(y ~ a, d, lam = matrix(0.5), penalty_factor = 1)$lam, 0.5)
  expect_equal(coef(hdcs(y ~ a, d, lam = 1, penalty_factor = half)), coef(hdcs(y ~ a, d, lam = 0.5)))
  expect_equal(coef(hdcs(y ~ a, d, lam = 1, penalty_factor = c(a = 0.5))), coef(hdcs(y ~ a, d, lam = 0.5)))
  expect_equal(hdcs_uniform_set(d[1:2], d$y, half, c(s = 1), c(l = 0.9))$radius,
               hdcs_uniform_set(d[1:2], d$y, 0.5, 1, 0.9)$radius)
  expect_equal(infer_component(hdcs_additive(y ~ a, d), "a", half)$x, 0.5)
  expect_error(hdcs_uniform_set(d[1:2], d$y, lam = c(a = 1)), "lam")
})

test_that("a frame of any width works, and a formula that is too wide points to it", {
  needs_python()
  d <- wide(20, 17000)
  x <- cbind(as.data.frame(d$x), site = c("p", "q"))
  fit <- suppressWarnings(hdcs(x, d$y, lam = 1, cv = 2))
  expect_equal(tail(names(coef(fit)), 2), c("V17000", "siteq"))
  expect_equal(predict(fit, rev(x[1:2, ])), fitted(fit)[1:2])
  expect_error(hdcs(V1 ~ ., x), "hdcs(x, y)", fixed = TRUE)
})

test_that("frames with dates, matrices, contrasts and lone levels are encoded", {
  needs_python()
  d <- mixed()
  contrasts(d$g) <- contr.sum(3)
  d$day <- as.Date("2020-01-01") + sample(60)
  d$m <- matrix(rnorm(120), 60)
  fit <- hdcs(d[-4], d$y, lam = 0)
  expect_equal(coef(fit), coef(lm(y ~ ., d)))
  expect_error(predict(fit, transform(d, day = as.POSIXct(day))), "'day' .* POSIXct, but was Date")
  numbers <- hdcs(d[c("a", "m")], d$y)
  expect_equal(predict(numbers, d), fitted(numbers))
  expect_warning(hdcs(data.frame(a = d$a, site = "p"), d$y), "Constant column.*'site'")
  expect_error(hdcs(y ~ a + g, mixed(), subset = g == "u"), "'g' has only one level")
})

test_that("numbers read as text are refused, and categories that look like numbers are not", {
  needs_python()
  d <- mixed()
  expect_error(hdcs(y ~ log(b), transform(d, b = replace(b, 3, "n.d."))), "'b' .* 'n.d.' in row 3")
  expect_error(hdcs(y ~ a, transform(d, y = replace(y, 2, "?"))), "'y' .* in row 2")
  expect_error(hdcs(y ~ b, transform(d, b = sub(".", ",", b, fixed = TRUE))), "'b' .* `dec`")
  d$dose <- rep(c("1", "2", "?"), each = 20)
  expect_error(hdcs(y ~ dose, d), "'dose' .* in row 41")
  expect_length(coef(hdcs(y ~ factor(dose), d)), 3)
  expect_length(coef(hdcs(y ~ dose, transform(d, dose = factor(dose)))), 3)
  expect_length(coef(hdcs(y ~ . - dose, d)), 5)
  expect_length(coef(hdcs(y ~ dose, transform(d, dose = sub("?", "3+", dose, fixed = TRUE)))), 3)
})

test_that("the response does not become a feature, and doubtful formulas are refused", {
  needs_python()
  d <- mixed()
  for (formula in c(scale(y) ~ ., d$y ~ ., d[["y"]] ~ ., exp(d[, 4] / 9) ~ .)) {
    expect_named(hdcs(formula, d)$coef, c("a", "b", "gv", "gw"))
  }
  expect_match(capture_warnings(hdcs(d, d$y)), "'y' is the response itself", all = FALSE)
  expect_error(hdcs(y ~ a + (1 | g), d), "Random effects")
  expect_error(hdcs(y ~ a, cbind(d, a = 1)), "more than one column is named 'a'")
  expect_error(hdcs(y ~ 1, d), "needs a feature")
  expect_error(hdcs(d, y ~ a), "formula comes first")
})
