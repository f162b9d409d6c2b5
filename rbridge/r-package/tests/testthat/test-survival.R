needs_survival <- function() {
  needs_python()
  skip_if_not_installed("survival")
}

test_that("without a penalty, a Surv response gives coxph's fit, tests and curves", {
  needs_survival()
  Surv <- survival::Surv
  strata <- survival::strata
  d <- survival::lung
  formula <- Surv(time, status) ~ age + factor(pmin(ph.ecog, 2)) + strata(sex)
  ours <- hdcs(formula, d, lam = 0)
  theirs <- survival::coxph(formula, d, eps = 1e-11, toler.chol = 1e-13, model = TRUE)
  expect_equal(coef(ours), coef(theirs))
  expect_equal(confint(ours), confint(theirs))
  expect_equal(residuals(ours), residuals(theirs), tolerance = 1e-6)
  expect_equal(drop1(ours, test = "Chisq")$Chisq[1], drop1(theirs, "age", test = "Chisq")$LRT[2])
  expect_equal(c(predict_survival(ours, d[7, ], 300)), summary(survival::survfit(theirs, d[7, ]), times = 300)$surv)
  expect_equal(predict(ours, d[1:3, ], type = "risk"), exp(predict(ours, d[1:3, ])))
  formula <- Surv(time, status) ~ age + sex + cluster(inst)
  expect_equal(vcov(hdcs(formula, d, lam = 0)), vcov(survival::coxph(formula, d)), tolerance = 1e-6)
})

test_that("a wide Cox fit has the other fits' methods, and survives saving", {
  needs_survival()
  set.seed(1)
  x <- matrix(rnorm(100 * 120), 100)
  y <- survival::Surv(rexp(100, exp(x[, 1])), rbinom(100, 1, 0.8))
  site <- rep(c("a", "b"), 50)
  fit <- hdcs(x, y, strata = site, keep = 2, cv = 3)
  expect_gt(tidy(fit, exponentiate = TRUE)$conf.low[1], 1)
  expect_identical(discover(fit)$groups, list("x1"))
  expect_identical(rownames(diagnose(fit))[1], "proportional hazards")
  expect_output(print(summary(fit, exponentiate = TRUE)), "hazard ratios")
  expect_identical(augment(fit)$.fitted, unname(predict(fit)))
  expect_error(predict_survival(fit, x[1:2, ]), "Give `strata`")
  stored <- unserialize(serialize(fit, NULL))
  expect_warning(curves <- predict_survival(stored, x[1:2, ], strata = site[1:2]), "Follow-up ended at .* in the stratum")
  expect_equal(unname(curves[2, ]), unname(suppressWarnings(predict_survival(fit))[2, ]))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(curves), curves)
})

test_that("a response that the Cox model cannot take is named", {
  needs_survival()
  Surv <- survival::Surv
  d <- survival::pbc
  expect_error(hdcs(Surv(time, status) ~ age, d), "status == 2")
  expect_error(hdcs(Surv(status > 0, time) ~ age, d), "time comes first|not numeric")
  expect_error(hdcs(Surv(time, time + 1, type = "interval2") ~ age, d), "interval-censored")
  expect_error(hdcs(Surv(time - 100, status == 2) ~ age, d), "negative time")
  expect_error(hdcs(Surv(time, status == 2) ~ age, d, family = binomial), "leave out `family`")
  expect_error(hdcs(time ~ age, d, strata = sex), "Cox model")
  for (fitter in FITTERS[-1]) expect_error(fitter(Surv(time, status == 2) ~ age + bili, d), "hdcs\\(\\)")
})

test_that("a rare, protective mutation's interval reaches as far as coxph's", {
  needs_survival()
  set.seed(1)
  x <- matrix(rnorm(300 * 100), 300)
  x[, 1] <- seq_len(300) <= 8
  y <- survival::Surv(rexp(300), c(1, 1, rep(0, 6), rep(1, 292)))
  fit <- hdcs(x, y, cv = 3)
  expect_equal(confint(fit, "x1")[1], confint(survival::coxph(y ~ x))[1], tolerance = 0.15)
  expect_output(print(suppressWarnings(summary(fit))), "Skewed features")
})
