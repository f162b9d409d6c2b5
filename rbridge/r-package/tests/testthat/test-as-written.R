# What was written is fitted, or refused by name.

quietly <- suppressWarnings

panel <- function(n = 240) {
  set.seed(1)
  d <- data.frame(firm = sample(30, n, TRUE), year = sample(8, n, TRUE), x = rnorm(n), z = rnorm(n))
  transform(d, y = x + sin(firm) + cos(year) + rnorm(n))
}

needs_survival <- function() {
  needs_python()
  skip_if_not_installed("survival")
  library(survival)
}

test_that("two absorbed factors are their dummies, however they are written", {
  needs_python()
  d <- panel()
  ols <- lm(y ~ x + z + factor(firm) + factor(year), d)
  firm <- d$firm
  year <- d$year
  fits <- list(
    hdcs(y ~ x + z, d, lam = 0, absorb = firm + year), hdcs(y ~ ., d, lam = 0, absorb = ~ year + factor(firm)),
    hdcs(y ~ x + z, d, lam = 0, absorb = c("firm", "year")), hdcs(y ~ x + z, d, lam = 0, absorb = "firm + year"),
    hdcs(y ~ x + z, d, lam = 0, absorb = d[c("firm", "year")]), hdcs(y ~ x + z, d, lam = 0, absorb = cbind(firm, year)),
    hdcs(d[c("x", "z")], d$y, lam = 0, absorb = firm + year), hdcs(as.matrix(d[3:4]), d$y, lam = 0, absorb = list(firm, year)),
    (function(...) hdcs(d[c("x", "z")], d$y, lam = 0, ...))(absorb = d[c("firm", "year")])
  )
  for (fit in fits) {
    expect_equal(confint(fit)[2:3, ], confint(ols)[2:3, ])
    expect_equal(fitted(fit), fitted(ols))
  }
  expect_equal(predict(fits[[1]], d[5:9, ]), predict(ols, d[5:9, ]))
  expect_equal(predict(fits[[1]], d[5, 3:4], absorb = d[5, 2:1]), predict(ols, d[5, ]))
  expect_equal(lengths(fixed_effects(fits[[1]])), c(firm = 30, year = 8))
  expect_error(predict(fits[[1]], d[-1]), "lacks the absorbed factor 'firm'")
  expect_error(predict(fits[[1]], transform(d, year = 9)), "No training row has the level")
})

test_that("arithmetic on ids is one factor, a combination is its cells, and the rest is refused", {
  needs_python()
  d <- transform(panel(), early = year < 5)
  cells <- coef(lm(y ~ x + interaction(firm, early), d))[["x"]]
  for (fit in list(hdcs(y ~ x, d, lam = 0, absorb = firm * 10 + early), hdcs(y ~ x, d, lam = 0, absorb = firm:early),
                   hdcs(y ~ x, d, lam = 0, absorb = ~ firm^early))) {
    expect_equal(coef(fit)[["x"]], cells)
  }
  expect_error(hdcs(y ~ x, d, absorb = firm * year), "takes no `\\*` between factors")
  expect_error(hdcs(y ~ x, d, cluster = ~ firm / year), "takes no `/` between factors")
  expect_error(hdcs(y ~ x, d, cluster = firm + year + early), "one way or two")
  expect_error(hdcs(y ~ x | firm + year, d), "leave the bar out and give absorb = firm \\+ year")
  expect_error(hdcs(y ~ x + (1 || firm), d), "Random effects")
  expect_error(hdcs(y ~ 1 | x ~ z, d), "second `~`")
})

test_that("two-way clusters have sandwich's variance, with fixest's factor", {
  needs_python()
  skip_if_not_installed("sandwich")
  d <- panel()
  d$year[3] <- NA
  theirs <- sandwich::vcovCL(lm(y ~ x, d[-3, ]), ~ firm + year, "HC0", cadjust = FALSE, multi0 = FALSE) * 8 / 7 * 238 / 237
  for (fit in list(hdcs(y ~ x, d, lam = 0, cluster = firm + year), hdcs(y ~ x + cluster(firm) + cluster(year), d, lam = 0))) {
    expect_equal(vcov(fit)["x", "x"], theirs["x", "x"])
    expect_equal(glance(fit)$df.residual, 7)
  }
})

test_that("update keeps strata and clusters, and a cluster brings no intercept back", {
  needs_survival()
  formula <- Surv(rep(1, 248), case) ~ spontaneous + strata(stratum)
  ours <- quietly(hdcs(formula, infert, lam = 0))
  for (change in c(. ~ . + induced, . ~ . - strata(stratum) + age, . ~ . + cluster(education))) {
    theirs <- coxph(update(formula, change), infert)
    expect_equal(coef(again <- quietly(update(ours, change))), coef(theirs), tolerance = 1e-6)
    expect_equal(vcov(again), vcov(theirs), tolerance = 1e-6, ignore_attr = TRUE)
  }
  d <- panel()
  expect_equal(vcov(update(hdcs(y ~ x + cluster(firm), d, lam = 0), . ~ . + z)), vcov(hdcs(y ~ x + z, d, lam = 0, cluster = firm)))
  expect_equal(coef(hdcs(y ~ 0 + x + cluster(firm), d, lam = 0)), coef(lm(y ~ 0 + x, d)))
})

test_that("other specials are refused by name, and a user's own function is not", {
  needs_survival()
  for (term in c("frailty(id)", "ridge(age, theta = 1)", "pspline(age)", "survival::frailty.gaussian(id)", "tt(age)",
                 "s(age)", "lag(age)", "sex:pspline(age)", "stats::offset(age)")) {
    expect_error(hdcs(reformulate(c("sex", term), "Surv(time, status)"), kidney), "hdcs does not implement", label = term)
  }
  s <- function(x) x^2
  expect_equal(coef(hdcs(Surv(time, status) ~ s(age), kidney, lam = 0)), coef(coxph(Surv(time, status) ~ s(age), kidney)), tolerance = 1e-6)
})

test_that("a lag may not reach into another unit", {
  needs_python()
  d <- panel()
  lag <- function(x) c(NA, head(x, -1))
  expect_error(hdcs(y ~ lag(x), d, cluster = firm), "`lag\\(x\\)` depends on the order of the rows")
  expect_error(hdcs(y ~ cumsum(x), d, absorb = firm + year), "from one unit into the next")
  within <- y ~ ave(x, firm, FUN = lag) + scale(z) + poly(x, 2)
  expect_equal(coef(hdcs(within, d, lam = 0, cluster = firm + year)), coef(lm(within, d)))
})

test_that("strata are those of survival, for new rows too", {
  needs_survival()
  d <- transform(lung, a = c(1, 1.5)[sex], b = c(5.5, 5)[sex], id = 100000L * sex)
  for (term in c("strata(a, b)", "strata(ph.ecog > 1, meal.cal > 900, na.group = TRUE)", "strata(sex) + strata(age > 60)")) {
    formula <- reformulate(c("ph.karno", term), "Surv(time, status)")
    expect_equal(coef(hdcs(formula, d, lam = 0)), coef(coxph(formula, d)), tolerance = 1e-6, label = term)
  }
  old <- d[d$age > 70, ][1:3, ]
  curves <- function(fit, rows = old, ...) unclass(predict_survival(fit, rows, 200, ...))
  for (term in c("strata(age > median(age))", "strata(cut(age, quantile(age), include.lowest = TRUE), id)")) {
    fit <- hdcs(reformulate(c("ph.karno", term), "Surv(time, status)"), d, lam = 0)
    expect_equal(curves(fit, transform(old, id = id + 0)), curves(fit, NULL)[rownames(old), , drop = FALSE], label = term)
  }
  expect_error(curves(hdcs(Surv(time, status) ~ sex + strata(cut(age, 2, labels = FALSE)), d, lam = 0)), "depends on all the training rows")
})

test_that("an id is found whatever its type", {
  needs_python()
  d <- transform(panel(), firm = 100000L * firm)
  for (training in list(d, transform(d, firm = firm + 0))) {
    fits <- list(hdcs(y ~ x, training, lam = 0, absorb = firm), hdcs(y ~ x + factor(firm), training, lam = 0))
    for (as_type in c(as.integer, as.double, function(id) sprintf("%d", id))) {
      for (fit in fits) expect_equal(predict(fit, transform(d, firm = as_type(firm))), fitted(fit))
    }
  }
})

test_that("contrasts are lm's, and integer64 is a number", {
  needs_python()
  d <- mixed()
  for (contrasts in list(list(g = contr.sum), list(g = "contr.helmert"), list(g = cbind(c(-1, 0, 1))))) {
    ols <- lm(y ~ a + g, d, contrasts = contrasts)
    for (fit in list(hdcs(y ~ a + g, d, lam = 0, contrasts = contrasts), hdcs(d[c("a", "g")], d$y, lam = 0, contrasts = contrasts))) {
      expect_equal(unname(coef(fit)), unname(coef(ols)))
      expect_equal(predict(fit, d[2:3, ]), predict(ols, d[2:3, ]))
    }
  }
  skip_if_not_installed("bit64")
  d <- transform(panel(), x = round(100 * x), y = round(100 * y))
  long <- d
  long[c("x", "y", "year")] <- lapply(d[c("x", "y", "year")], bit64::as.integer64)
  long$firm <- bit64::as.integer64("9007199254740992") + d$firm
  expected <- hdcs(y ~ x, d, lam = 0, absorb = firm, weights = year)
  for (fit in list(hdcs(y ~ x, long, lam = 0, absorb = firm, weights = year),
                   hdcs(long["x"], long$y, lam = 0, absorb = long$firm, weights = long$year))) {
    expect_equal(confint(fit), confint(expected))
    expect_equal(predict(fit, long["x"], absorb = long$firm), fitted(expected))
  }
})

test_that("two spellings of a level are named", {
  needs_python()
  d <- transform(mixed(), g = replace(as.character(g), 1, "U"))
  expect_warning(hdcs(y ~ a + g, d, lam = 0), "differ only in case or spaces.*'U', 'u'")
  expect_warning(hdcs(d[c("a", "g")], d$y, lam = 0), "differ only in case")
})

test_that("a package that pairs coef with vcov is warned of, and emmeans has the debiased pair", {
  needs_python()
  skip_if_not_installed("mitools")
  skip_if_not_installed("emmeans")
  d <- mixed()
  fit <- hdcs(y ~ a + g, d, lam = 0.3)
  expect_warning(mitools::MIcombine(list(fit, fit)), "mitools pairs coef")
  expect_warning(try(emmeans::qdrg(object = fit, data = d), silent = TRUE), "emmeans pairs coef")
  expect_silent(list(coef(fit), vcov(fit), sapply(list(fit), coef), lapply(list(fit), vcov)))
  expect_equal(unname(coef(mitools::MIcombine(lapply(list(fit, fit), debiased)))), tidy(fit)$estimate)
  means <- function(grid) as.data.frame(emmeans::emmeans(grid, "g", type = "response"))[2:3]
  expect_equal(means(fit), means(lm(y ~ a + g, d)))
  expect_equal(means(emmeans::qdrg(object = debiased(fit), data = d)), means(fit))
  expect_equal(means(hdcs(b > 0.5 ~ scale(a) + g, d, family = binomial, lam = 0)), means(glm(b > 0.5 ~ scale(a) + g, binomial, d)), tolerance = 1e-5)
})

test_that("terms are pooled as by mice's D1", {
  needs_python()
  skip_if_not_installed("mice")
  skip_if_not_installed("mitml")
  d <- mixed(80)
  d$a[1:15] <- d$g[11:22] <- NA
  copies <- mice::mice(d, m = 6, printFlag = FALSE, seed = 1)
  theirs <- mice::D1(with(copies, lm(y ~ a + b + g)), with(copies, lm(y ~ a + b)))$result
  ours <- test_terms(with(copies, hdcs(y ~ a + b + g, lam = 0)), "g")
  expect_equal(unname(unlist(ours[-1])), unname(theirs[1, 1:4]), tolerance = 1e-6)
  events <- lapply(c(TRUE, FALSE), function(event) hdcs(b > 0.5 ~ y, d, family = binomial, event = event))
  expect_error(test_terms(events), "same event")
})

test_that("the manual's concordance is coxph's", {
  needs_survival()
  y <- Surv(lung$time, lung$status)
  fit <- hdcs(y ~ age + sex, lung, lam = 0)
  expect_equal(concordance(y ~ predict(fit), reverse = TRUE)$concordance, concordance(coxph(y ~ age + sex, lung))$concordance)
})
