test_that("a matrix term takes its new rows from a list, a frame or a matrix", {
  needs_python()
  d <- wide(40, 3)
  X <- d$x
  y <- d$y
  new <- X[40:1, ] + 0.1
  expected <- predict(lm(y ~ X), list(X = new))
  fit <- hdcs(y ~ X, lam = 0)
  expect_equal(predict(fit, list(X = new)), expected)
  expect_equal(predict(fit, data.frame(X = I(new))), expected)
  expect_equal(predict(fit, newx = new), expected)
  expect_equal(predict(fit, list(X = new[1, ])), expected[1])
  expect_error(predict(fit, as.data.frame(new)), "lacks the column(s) X", fixed = TRUE)
  curves <- hdcs_additive(y ~ X)
  expect_equal(unname(predict(curves, list(X = X[40:1, ]))), rev(unname(fitted(curves))))
  colnames(X) <- colnames(new) <- c("p", "q", "r")
  expect_equal(predict(hdcs(y ~ X, lam = 0), list(X = new[, 3:1])), expected)
})

test_that("a column that the new rows lack is never taken from the workspace", {
  needs_python()
  d <- mixed()
  b <- d$b
  k <- 2
  fit <- hdcs(y ~ poly(a, k) + I(a * b), d, lam = 0)
  expect_equal(predict(fit, d[1:3, ]), predict(lm(y ~ poly(a, k) + I(a * b), d), d[1:3, ]))
  expect_error(predict(fit, d["a"]), "lacks the column(s) b", fixed = TRUE)
  fit$columns <- NULL # As it is in a fit saved without them.
  expect_error(predict(fit, d["a"]), "lacks the column(s) b", fixed = TRUE)
  expect_error(predict(hdcs(d$y ~ d$a), data.frame(a = 1:60)), "lacks the column(s) d", fixed = TRUE)
})

test_that("new rows take the training encoding, or the error names the cell", {
  needs_python()
  d <- mixed()
  ranked <- hdcs(y ~ as.numeric(g), d)
  expect_equal(predict(ranked, data.frame(g = factor("w")))[[1]], fitted(ranked)[[3]])
  for (fit in list(hdcs(y ~ a + g, d), hdcs(d[c("a", "g")], d$y))) {
    expect_error(predict(fit, list(a = 0, g = "z")), "'g' has the new level.* 'z'. Training had 'u', 'v', 'w'")
    expect_error(predict(fit, list(a = c("1", "?"), g = c("u", "v"))), "'a' .* '\\?' in row 2")
    expect_error(predict(fit, list(a = 1:2, g = "u")), "differ in length")
    expect_equal(predict(fit, list(a = 1, g = NA)), c(`1` = NA_real_))
    expect_length(predict(fit, d[0, ]), 0)
    expect_equal(predict(fit, newx = model.matrix(~ a + g, d)[, -1]), fitted(fit))
  }
  single <- hdcs(d["a"], d$y)
  expect_equal(predict(single, c(b = 5, a = 1)), predict(single, list(a = 1)))
})

test_that("fits saved by a release read new rows in every shape", {
  needs_python()
  saved <- readRDS(test_path("610593c.rds"))$results
  expect_equal(predict(saved$formula, as.list(mtcars[1:2, ])), setNames(fitted(saved$formula)[1:2], 1:2))
  text <- transform(iris, Species = as.character(Species))
  expect_equal(predict(saved$factors, text), fitted(saved$factors))
  expect_equal(augment(saved$missing)$.resid, as.vector(na.omit(residuals(saved$missing))))
  expect_length(coef(saved$additive), length(saved$additive$coef) + 1)
})

test_that("a set's selection rows take the training encoding", {
  needs_python()
  d <- mixed(120)
  other <- d[61:120, ]
  set <- function(x) hdcs_mean_set(d[1:60, 1:3], d$y[1:60], selection = list(x, other$y))$center
  expect_equal(set(as.list(transform(other, g = as.character(g))[3:1])), set(other))
})
