test_that("with no penalty the uniform set is the F ellipse", {
  needs_python()
  set <- hdcs_uniform_set(mtcars[c("wt", "hp")], mtcars$mpg, lam = 0)
  ols <- lm(mpg ~ wt + hp, mtcars)
  expect_equal(set$k, 2 * qf(0.95, 2, 29), tolerance = 1e-6)
  expect_equal(confint(set), confint(ols)[-1, ], tolerance = 1e-6)
  expect_equal(bounds(set)[, "upper"] - set$center, sqrt(set$k * diag(vcov(ols))[-1]))
  expect_true(contains(set, rev(coef(ols)[-1])))
  expect_false(contains(set, c(0, 0)))
  expect_true(all(contains(set, t(simulate(set, 20, seed = 1)))))
})

test_that("sets for the mean and sparse balls take R's conventions", {
  needs_python()
  d <- wide(120, 200)
  set <- hdcs_mean_set(d$x[1:60, ], d$y[1:60], sigma = 1, level = 0.999, candidates = list(1),
                       selection = list(d$x[61:120, ], d$y[61:120]))
  expect_true(contains(set, 3 * d$x[1:60, 1]))
  expect_lt(set$rms_radius, 1.2)
  expect_equal(dim(bounds(set, c("1" = 1, "2" = -1))), c(1, 2))
  expect_output(print(set), "Guarantee")
  ball <- hdcs_sparsity_ball(d$x, d$y, sparsities = c(2, 50), sigma = 1, level = 0.99)
  expect_equal(ball$sparsity, 2)
  expect_true(contains(ball, c(3, numeric(199))))
})

test_that("Boston is the one in MASS", {
  needs_python()
  boston <- hdcs_data("boston")
  expect_equal(boston$x["1", "crim"], 0.00632)
  expect_equal(sum(boston$y), 11401.6)
})
