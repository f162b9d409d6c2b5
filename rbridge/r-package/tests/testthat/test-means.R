test_that("with many rows, average means and explained variance are lm's and glm's", {
  needs_python()
  d <- mixed(1500)
  d$n <- rpois(1500, exp(d$a / 2 + d$b))
  fit <- hdcs(y ~ a + g, d, cv = 3)
  plain <- lm(y ~ a + g, d)
  expect_equal(predict(fit, d[1:4, ], "confidence", method = "average"),
               predict(plain, d[1:4, ], interval = "confidence"), tolerance = 0.02)
  expect_equal(explained_variance(fit)$estimate, summary(plain)$r.squared, tolerance = 0.01)
  counts <- hdcs(n ~ a + offset(b), d, family = poisson, cv = 3)
  expect_equal(predict(counts, d[1:4, ], "confidence", method = "average")[, "fit"],
               predict(glm(n ~ a + offset(b), poisson, d), d[1:4, ], type = "response"), tolerance = 0.01)
  expect_error(explained_variance(counts), "gaussian family")
  expect_error(predict(fit, method = "average"), "is for interval = \"confidence\"")
})

test_that("long intervals for means name the shorter kind, in R's words", {
  needs_python()
  d <- wide()
  fit <- hdcs(d$x, d$y, cv = 3)
  new <- matrix(rnorm(240), 3)
  expect_message(long <- predict(fit, new, "confidence"), "predict\\(...,\\s+method='average'\\)")
  expect_silent(predict(fit, new, "confidence", method = "each"))
  short <- predict(fit, new, "confidence", method = "average")
  expect_true(all(short[, 3] - short[, 2] < long[, 3] - long[, 2]))
})
