trial <- function(n = 300) {
  set.seed(1)
  d <- data.frame(a = rnorm(n), g = factor(sample(c("u", "v", "w"), n, TRUE)), offer = rbinom(n, 1, 0.5), noise = rnorm(n))
  d$taken <- d$offer * (d$noise > -0.5)
  d$drug <- factor(d$a + rlogis(n) > 0, labels = c("known", "new"))
  transform(d, y = 2 * taken + (drug == "new") + a + noise, fold = rep_len(1:3, n), site = rep(seq_len(n / 5), each = 5))
}

# The doubly robust score, from lm and glm on the other folds.
scores <- function(d, arm, response) {
  d <- cbind(d, arm = arm, response = response)
  found <- numeric(nrow(d))
  for (test in split(seq_len(nrow(d)), d$fold)) {
    new <- d[test, ]
    chance <- predict(glm(arm ~ a + g, binomial, d[-test, ]), new, type = "response")
    means <- sapply(0:1, function(k) predict(lm(response ~ a + g, d[-test, ], arm == k), new))
    found[test] <- means[, 2] - means[, 1] + ifelse(new$arm, (new$response - means[, 2]) / chance, (means[, 1] - new$response) / (1 - chance))
  }
  found
}

test_that("the average effect is the mean score, however it is written", {
  needs_python()
  d <- trial()
  own <- scores(d, d$drug == "new", d$y)
  column <- "drug"
  fits <- list(
    hdcs_treatment(y ~ a + g, d, treatment = drug, lam = 0, cv = d$fold),
    hdcs_treatment(y ~ ., d[c("y", "a", "g", "drug")], treatment = ~ I(drug == "new"), lam = 0, cv = d$fold),
    hdcs_treatment(y ~ a + g, d, treatment = column, lam = 0, cv = d$fold),
    hdcs_treatment(d[c("a", "g")], d$y, d$drug, lam = 0, cv = d$fold),
    hdcs_treatment(d[c("a", "drug", "g")], d$y, "drug", lam = 0, cv = d$fold)
  )
  for (fit in fits) {
    expect_equal(unname(coef(fit)), mean(own), tolerance = 1e-6)
    expect_equal(c(vcov(fit)), mean((own - mean(own))^2) / 300, tolerance = 1e-6)
  }
  fit <- unserialize(serialize(fits[[1]], NULL))
  for (by in list(~ g, d$g)) expect_equal(infer_effect(fit, by = by)$estimate, unname(c(tapply(own, d$g, mean))), tolerance = 1e-6)
  expect_equal(attr(infer_effect(fit, by = ~ g), "equal")$df, 2)
  expect_equal(unname(confint(fit, level = 0.9)[1, ]), unlist(tidy(fit, conf.level = 0.9)[c("conf.low", "conf.high")], use.names = FALSE))
  expect_equal(glance(fit), data.frame(nobs = 300, controls = 3))
  expect_lt(abs(balance(fit)["a", "after"]), abs(balance(fit)["a", "before"]) / 4)
  expect_output(print(fit), "Average treatment effect")
  expect_output(print(attr(tidy(fit), "method")), "doubly robust")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(fit), fit)
})

test_that("the local effect takes clusters and missing values, and faults are named", {
  needs_python()
  d <- trial()
  d$a[2] <- NA
  fit <- hdcs_treatment(y ~ a + g, d, taken, offer, estimand = "late", cluster = site)
  expect_true(confint(fit)[1] < 2 && confint(fit)[2] > 2)
  expect_match(summary(fit), "Rows dropped: +1")
  expect_equal(infer_effect(fit, by = d$g), infer_effect(fit, by = ~ g))
  expect_error(hdcs_treatment(y ~ a, d, treatment = g), "must be binary")
  expect_error(hdcs_treatment(y ~ a + drug, d, treatment = drug), "among the controls too")
  expect_error(hdcs_treatment(y ~ a + a:drug, d, treatment = drug), "alone or within a term")
  expect_warning(hdcs_treatment(y ~ a, transform(d, drug = as.character(drug)), drug), "'new' counts as treated")
  expect_error(hdcs_treatment(y ~ a, d), "Give treatment")
  expect_error(hdcs_treatment(y ~ a, d, drug, absorb = site), "takes no 'absorb'")
})

test_that("without a penalty, the instrumental fit is two regressions", {
  needs_python()
  d <- trial()
  second <- lm(y ~ stage + a, transform(d, stage = fitted(lm(taken ~ offer * g + a, d))))
  errors <- d$y - cbind(1, d$taken, d$a) %*% coef(second)
  instruments <- model.matrix(~ offer * g, d)[, -1]
  for (fit in list(hdcs_iv(y ~ a, d, taken, offer * g, lam = 0, cov_type = "nonrobust"),
                   hdcs_iv(y ~ ., d[c("y", "a", "g", "offer", "taken")], "taken", ~ g * offer, lam = 0, cov_type = "nonrobust"),
                   hdcs_iv(cbind(a = d$a), d$y, d$taken, instruments, lam = 0, cov_type = "nonrobust"))) {
    expect_equal(unname(coef(fit)), coef(second)[["stage"]])
    expect_equal(c(vcov(fit)), vcov(second)[2, 2] / sigma(second)^2 * sum(errors^2) / 297)
    expect_equal(fit$first_stage$F, anova(lm(taken ~ a, d), lm(taken ~ offer * g + a, d))$F[2])
  }
  set <- anderson_rubin(fit, 0.9)
  for (end in set$intervals) expect_equal(anova(lm(y - end * taken ~ a, d), lm(y - end * taken ~ a + instruments, d))[2, 6], 0.1)
  expect_identical(contains(set, c(2, 9)), c(TRUE, FALSE))
  expect_output(print(set), "90% Anderson-Rubin set")
  expect_equal(unname(coef(hdcs_iv(NULL, d$y, d$taken, d$offer))), cov(d$y, d$offer) / cov(d$taken, d$offer))
  expect_warning(none <- hdcs_iv(y ~ a, d, taken, g, absorb = site), "No instrument was selected.*anderson_rubin\\(fit\\)")
  expect_false(all(is.finite(anderson_rubin(none)$intervals)))
})

test_that("modelsummary shows both kinds of fit", {
  needs_python()
  skip_if_not_installed("modelsummary")
  d <- trial()
  fits <- list(hdcs_treatment(y ~ a, d, drug), hdcs_iv(y ~ a, d, taken, offer))
  table <- modelsummary::modelsummary(fits, output = "data.frame", statistic = "conf.int")
  for (fit in fits) expect_true(any(table == sprintf("[%.3f, %.3f]", confint(fit)[1], confint(fit)[2])))
})
