test_that("double selection is lm on the controls that it names", {
  needs_python()
  d <- wide(80, 100)
  fit <- hdcs(d$x, d$y, cv = 3)
  found <- infer_coef(fit, 1:2, "double-selection")
  ran <- attr(found, "method")
  x <- `colnames<-`(d$x, names(fit$coef))
  expect_equal(found$estimate[2], coef(lm(d$y ~ x[, c(found$term[2], ran$controls[[2]])]))[[2]])
  expect_equal(names(ran$controls), found$term)
  expect_output(print(ran), "Belloni")
  for (method in c("partialling-out", "dml", "desparsified", "debiased")) {
    other <- infer_coef(fit, 1, method)
    expect_equal(attr(other, "method")$name, method)
    expect_lt(abs(other$estimate - found$estimate[1]), 3 * found$std.error[1])
  }
})

test_that("the default is confint's, and what a paper lacks is refused", {
  needs_python()
  fit <- hdcs(am ~ wt, mtcars, family = binomial, cv = 3)
  expect_equal(infer_coef(fit)$conf.low, confint(fit)[["wt", 1]])
  expect_equal(attr(infer_coef(fit), "method")$name, "least-squares")
  expect_error(infer_coef(fit, method = "dml"), "not defined for a binomial model")
})

test_that("a series is whitened only on request", {
  needs_python()
  fit <- function(...) hdcs(Employed ~ GNP, longley, cov_type = "HAC", cv = 3, ...)
  whitened <- function(object) any(grepl("whitened", attr(infer_coef(object), "method")$steps))
  expect_false(suppressWarnings(whitened(fit())))
  expect_true(suppressWarnings(whitened(fit(whiten = TRUE))))
  expect_error(hdcs(mpg ~ wt, mtcars, whiten = TRUE), "needs cov_type")
})
