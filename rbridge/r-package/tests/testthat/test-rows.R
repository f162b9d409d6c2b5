chicks <- transform(as.data.frame(ChickWeight), w = 1 / (1 + Time))

test_that("precision weights equal lm's", {
  needs_python()
  chicks$w[c(3, 9)] <- c(0, NA)
  fit <- hdcs(weight ~ Time + Diet, chicks, weights = w, subset = Diet != "4", lam = 0)
  ols <- lm(weight ~ Time + Diet, chicks, weights = w, subset = Diet != "4")
  for (answer in list(coef, confint, vcov, sigma, nobs, fitted, weights)) {
    expect_equal(answer(fit), answer(ols))
  }
  new <- chicks[c(5, 300), ]
  expect_equal(predict(fit, new, "prediction", weights = ~w),
               predict(ols, new, interval = "prediction", weights = ~w))
  expect_warning(predict(fit, new, "prediction"), "weight 1")
})

test_that("clusters equal clubSandwich's", {
  needs_python()
  skip_if_not_installed("clubSandwich")
  table <- tidy(hdcs(weight ~ Time + Diet, chicks, cluster = Chick, lam = 0))
  theirs <- clubSandwich::coef_test(lm(weight ~ Time + Diet, chicks), "CR2", cluster = chicks$Chick)
  expect_equal(table$std.error, theirs$SE, ignore_attr = TRUE)
  expect_equal(table$df, theirs$df_Satt, ignore_attr = TRUE)
})

test_that("the additive model and a matrix take weights and clusters", {
  needs_python()
  x <- cbind(Time = chicks$Time, late = chicks$Diet == "4")
  counts <- rep_len(1:3, nrow(x))
  rows <- rep(seq_len(nrow(x)), counts)
  fit <- hdcs_additive(x, chicks$weight, weights = counts, weight_type = "frequency", cluster = chicks$Chick)
  repeated <- hdcs_additive(unname(x[rows, ]), chicks$weight[rows], cluster = as.character(chicks$Chick)[rows])
  expect_equal(infer_component(fit, 1, 1:3), infer_component(repeated, 1, 1:3), tolerance = 1e-6)
})

test_that("adaptive and one-sided intervals follow the chicks' growing spread", {
  needs_python()
  fit <- hdcs(weight ~ Time + Diet, chicks, cluster = Chick)
  new <- data.frame(Time = c(2, 20), Diet = "1")
  widths <- apply(predict(fit, new, "prediction", method = "adaptive")[, -1], 1, diff)
  expect_gt(widths[2], 4 * widths[1])
  bound <- predict(fit, new, "prediction", 0.975, "adaptive", side = "upper")
  expect_equal(bound[, "upr"], predict(fit, new, "prediction", method = "adaptive")[, "upr"])
  expect_equal(unname(bound[, "lwr"]), c(-Inf, -Inf))
})

test_that("the checks name R's arguments, in their table and in a summary", {
  needs_python()
  fit <- hdcs(weight ~ Time + Diet, chicks)
  checks <- diagnose(fit)
  expect_true(all(checks[c("unequal variance", "serial correlation"), "flagged"]))
  expect_match(checks["serial correlation", "use"], "cluster=")
  expect_output(print(summary(fit)), "cluster=")
  expect_output(print(summary(hdcs(weight ~ Time, chicks, cov_type = "HAC"))), "HAC errors")
})

test_that("bad weights and clusters are refused", {
  needs_python()
  x <- as.matrix(chicks["Time"])
  expect_error(hdcs(x, chicks$weight, weights = -chicks$w), "negative")
  expect_error(hdcs(x, chicks$weight, weights = replace(chicks$w, 1, NA)), "missing")
  expect_error(hdcs(x, chicks$weight, cluster = replace(chicks$Chick, 1, NA)), "missing")
  expect_error(hdcs(x, chicks$weight, cluster = 1:3), "one entry for each row")
  expect_error(hdcs(weight ~ Time, chicks, cluster = Time > 99), "one cluster")
  for (fitter in list(hdcs_mean_set, hdcs_uniform_set, hdcs_sparsity_ball)) {
    expect_error(fitter(weight ~ Time, chicks, weights = w), "not supported")
    expect_error(fitter(x, chicks$weight, cluster = chicks$Chick), "not supported")
  }
})

test_that("a cluster may be a formula or a name, and other spellings say what to use", {
  needs_python()
  expected <- vcov(hdcs(weight ~ Time, chicks, cluster = Chick))
  name <- "Chick"
  expect_equal(vcov(hdcs(weight ~ Time, chicks, cluster = ~Chick)), expected)
  expect_equal(vcov(hdcs(weight ~ Time, chicks, cluster = "Chick")), expected)
  expect_equal(vcov(hdcs(weight ~ Time, chicks, cluster = name)), expected)
  expect_equal(vcov(hdcs(chicks["Time"], chicks$weight, cluster = ~ chicks$Chick)), expected)
  expect_error(hdcs(weight ~ Time, chicks, clusters = Chick), "Use `cluster`")
  expect_error(hdcs(weight ~ Time + w | Diet + w, chicks), "instruments")
})

test_that("a summary counts the rows that were dropped, as lm's does", {
  needs_python()
  expect_output(print(summary(hdcs(Ozone ~ ., airquality))), "Rows dropped: +42, for missing values")
})

test_that("advice is R code, and the summary has Python's words", {
  needs_python()
  expect_warning(hdcs(am ~ wt, mtcars), "hdcs(..., family=binomial)", fixed = TRUE)
  expect_error(hdcs(mpg ~ wt, mtcars, cov_type = "CR2"), "needs cluster=")
  expect_error(hdcs_uniform_set(wide()$x, wide()$y), "hdcs_sparsity_ball()", fixed = TRUE)
  fit <- hdcs(weight ~ Time + Diet, chicks)
  expect_false(any(grepl("sample_weight|groups=|Regression", diagnose(fit)$use)))
  printed <- capture.output(print(summary(fit), max_rows = 2))
  for (text in c("^Noise s.d.:", "max bias", "^Guarantee: ", "among the 2 largest of 4")) {
    expect_match(printed, text, all = FALSE)
  }
  saved <- summary(fit)
  saved[c("report", "table")] <- NULL
  expect_equal(capture.output(print(saved, max_rows = 2)), printed)
})

test_that("absorbed effects equal lm's dummies, and clubSandwich's errors", {
  needs_python()
  d <- transform(chicks, Chick = factor(as.character(Chick)), late = Time > 10)[c("weight", "Time", "late", "Chick", "w")]
  d$Time[7] <- NA
  fit <- hdcs(weight ~ . - w, d, absorb = Chick, weights = w, lam = 0)
  ols <- lm(weight ~ Time + late + Chick, d, weights = w)
  expect_named(coef(fit), c("(Intercept)", "Time", "lateTRUE"))
  expect_equal(confint(fit, 2:3), confint(ols, 2:3))
  expect_equal(fitted(fit), fitted(ols))
  expect_equal(residuals(fit), residuals(ols))
  new <- d[c(300, 5), ]
  expect_equal(predict(fit, new), predict(ols, new))
  expect_equal(augment(fit, newdata = new)$.fitted, unname(predict(ols, new)))
  expect_equal(predict(fit, new[-4], absorb = new$Chick), predict(ols, new))
  expect_equal(unname(diff(fixed_effects(fit)[c("1", "10")])), coef(ols)[["Chick10"]])
  expect_output(print(summary(fit)), "Fixed effects")
  expect_error(predict(fit, transform(new, Chick = "none")), "fixed effects are unknown")
  expect_error(predict(fit, new, "prediction"), "not available after absorb")
  expect_error(hdcs(late ~ weight, d, absorb = Chick, family = binomial), "for the linear model")
  skip_if_not_installed("clubSandwich")
  table <- tidy(hdcs(weight ~ Time + late, d, absorb = "Chick", cluster = Chick, lam = 0))
  theirs <- clubSandwich::coef_test(lm(weight ~ Time + late + Chick, d), "CR2", cluster = d$Chick[-7], coefs = 2:3)
  expect_equal(table$std.error[2:3], theirs$SE)
})
