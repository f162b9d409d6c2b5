exact <- glm.control(1e-14)

test_that("a binomial fit without a penalty is glm", {
  needs_python()
  d <- transform(infert, case = factor(case, 0:1, c("well", "ill")), w = 1 + parity %% 2)
  theirs <- glm(case ~ age + education + induced, binomial, d, weights = w, control = exact)
  fit <- hdcs(case ~ age + education + induced, d, family = binomial, weights = w, lam = 0)
  expect_equal(coef(fit), coef(theirs), tolerance = 1e-6)
  expect_equal(vcov(fit), vcov(theirs), tolerance = 1e-6)
  expect_equal(tidy(fit, exponentiate = TRUE)$conf.low, unname(exp(confint.default(theirs))[, 1]), tolerance = 1e-6)
  link <- predict(theirs, d[1:3, ], se.fit = TRUE)
  expect_equal(predict(fit, d[1:3, ], type = "link"), link$fit, tolerance = 1e-6)
  expect_equal(predict(fit, d[1:3, ], "confidence", type = "response")[, "upr"],
               plogis(link$fit + qnorm(0.975) * link$se.fit), tolerance = 1e-6)
  expect_equal(residuals(fit), residuals(theirs, "response"), tolerance = 1e-6)
  expect_equal(unname(predict(fit, type = "class") == "ill"), unname(fitted(theirs) > 0.5))
  expect_equal(augment(fit, d)$.resid, unname(residuals(fit)))
  sets <- predict(fit, d, "prediction", level = 0.8)
  expect_gt(mean(ifelse(d$case == "ill", sets[, "ill"], sets[, "well"])), 0.75)
  expect_output(print(summary(fit)), "the event is 'ill'")
  expect_equal(coef(hdcs(fit$recipe$x, d$case, family = "binomial", weights = d$w, lam = 0)), coef(fit))
})

test_that("a Poisson fit takes its offset as glm does", {
  needs_python()
  d <- transform(warpbreaks, hours = 1 + seq_along(breaks) %% 3, shift = seq_along(breaks) / 54)
  theirs <- glm(breaks ~ wool + tension + offset(log(hours)), poisson, d, offset = shift, control = exact)
  fit <- hdcs(breaks ~ wool + tension + offset(log(hours)), d, family = poisson(), offset = shift,
              lam = 0, cov_type = "nonrobust")
  expect_equal(confint(fit), confint.default(theirs), tolerance = 1e-6)
  expect_equal(predict(fit, d[3:1, ]), predict(theirs, d[3:1, ], type = "response"), tolerance = 1e-6)
  expect_equal(fitted(fit), fitted(theirs), tolerance = 1e-6)
  bounds <- predict(fit, d, "prediction")
  expect_gt(mean(bounds[, "lwr"] <= d$breaks & d$breaks <= bounds[, "upr"]), 0.9)
  robust <- hdcs(breaks ~ wool + tension, d, family = poisson, lam = 0)
  expect_equal(vcov(robust), sandwich::vcovHC(glm(breaks ~ wool + tension, poisson, d, control = exact)), tolerance = 1e-6)
  expect_error(predict(hdcs(d["hours"], d$breaks, family = poisson, offset = d$shift), d["hours"]), "had an offset")
})

test_that("other families and responses are refused, and the elastic net is there", {
  needs_python()
  expect_error(hdcs(am ~ wt, mtcars, family = binomial("probit")), "only the logit link")
  expect_error(hdcs(mpg ~ wt, mtcars, family = Gamma), "gaussian, binomial, poisson or")
  expect_error(hdcs(gear ~ wt, mtcars, family = binomial), "3 classes")
  expect_error(hdcs(cbind(am, vs, am) ~ wt, mtcars, family = binomial), "one column")
  expect_error(hdcs_additive(am ~ wt, mtcars, family = binomial), "only the gaussian")
  expect_true(all(coef(hdcs(mpg ~ ., mtcars, family = gaussian, penalty = "elastic-net", l1_ratio = 0)) != 0))
})

test_that("binomial counts equal glm, in each form that it takes", {
  needs_python()
  long <- as.data.frame(UCBAdmissions)
  d <- transform(long[long$Admit == "Admitted", ], no = long$Freq[long$Admit == "Rejected"])
  theirs <- glm(cbind(Freq, no) ~ Gender + Dept, binomial, d, control = exact)
  x <- model.matrix(theirs)[, -1]
  fits <- list(
    hdcs(Admit ~ Gender + Dept, long, family = binomial, weights = Freq, event = "Admitted"),
    hdcs(cbind(Freq, no) ~ Gender + Dept, d, family = binomial),
    hdcs(Freq / (Freq + no) ~ Gender + Dept, d, family = binomial, weights = Freq + no),
    hdcs(Freq ~ Gender + Dept, d, family = binomial, trials = Freq + no),
    hdcs(x, cbind(d$Freq, d$no), family = binomial)
  )
  for (fit in fits) expect_equal(confint(fit), confint.default(theirs), tolerance = 1e-6)
  fit <- hdcs(cbind(Freq, no) ~ Gender + Dept, d, family = binomial, lam = 0, cov_type = "HC3")
  expect_equal(vcov(fit), sandwich::vcovHC(theirs), tolerance = 1e-6)
  for (answer in list(fitted, nobs)) expect_equal(answer(fit), answer(theirs), tolerance = 1e-6)
  expect_equal(weights(fit), weights(theirs), ignore_attr = TRUE)
  expect_equal(residuals(fit), residuals(theirs, "response"), tolerance = 1e-6)
  expect_equal(augment(fit, d)$.resid, unname(residuals(fit)))
  expect_error(hdcs(cbind(Freq, -no) ~ Dept, d, family = binomial), "counts of 0 or more")
  expect_error(hdcs(Freq / (Freq + no) ~ Dept, d, family = binomial), "trials as `weights`")
  expect_error(hdcs(Admit ~ Dept, long, family = binomial, event = "yes"), "`event` must be one of")
})

test_that("glmnet's newoffset is an offset", {
  needs_python()
  fit <- hdcs(warpbreaks["wool"], warpbreaks$breaks, family = poisson, offset = rep(0:1, 27) / 5)
  expect_equal(predict(fit, warpbreaks, newoffset = 1), exp(1) * predict(fit, warpbreaks, offset = 0))
})
