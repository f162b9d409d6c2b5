cohort <- function(n = 120, p = 0) {
  set.seed(3)
  d <- data.frame(a = rnorm(n), b = runif(n), g = factor(sample(letters[1:4], n, TRUE)), z = matrix(rnorm(n * (p + 1)), n))
  d$y <- d$a + (d$g == "b") + rnorm(n)
  d$ill <- rbinom(n, 1, plogis(d$a - (d$g == "c")))
  d
}

test_that("without a penalty, the tests are those of drop1 and car", {
  needs_python()
  d <- cohort()
  formula <- y ~ g * a + poly(b, 3)
  ours <- hdcs(formula, d, lam = 0)
  theirs <- drop1(lm(formula, d), test = "F")[-1, ]
  expect_equal(as.matrix(drop1(ours)), as.matrix(theirs[c("Df", "F value", "Pr(>F)")]))
  logistic <- drop1(hdcs(ill ~ g + a, d, family = binomial, lam = 0), test = "Chisq")
  expect_equal(logistic$Chisq, drop1(glm(ill ~ g + a, binomial, d), test = "Chisq")$LRT[-1])
  expect_error(anova(ours, ours), "not nested")
  skip_if_not_installed("car")
  expect_equal(anova(ours)$`F value`, car::Anova(lm(formula, d))$`F value`[1:4])
  expect_equal(car::Anova(ours, type = "III")$`F value`, car::Anova(lm(formula, d), type = 3)$`F value`[2:5])
})

test_that("keep and confint take terms, from a formula and from a data frame", {
  needs_python()
  d <- cohort(60, 70)
  fit <- hdcs(y ~ . - ill - b + poly(b, 2), d, keep = ~ g + b, lam = "1se")
  expect_true(all(coef(fit)[c("gb", "gc", "gd", "poly(b, 2)1", "poly(b, 2)2")] != 0))
  expect_identical(rownames(confint(fit, c("a", "g"))), c("a", "gb", "gc", "gd"))
  framed <- hdcs(d[1:20], d$y, keep = "g", lam = "1se")
  expect_true(all(coef(framed)[c("gb", "gc", "gd")] != 0))
  expect_equal(test_terms(framed, "g")$statistic, test_terms(framed, list(own = c("gb", "gc", "gd")))$statistic)
  expect_error(hdcs(y ~ a + g, d, keep = "h"), "Unknown name")
  expect_error(test_terms(fit, "h"), "Unknown feature")
})

test_that("on a wide fit, the other tools give tidy's numbers", {
  needs_python()
  for (package in c("lmtest", "car", "multcomp")) skip_if_not_installed(package)
  d <- cohort(100, 110)
  fits <- list(hdcs(y ~ . - ill, d), hdcs(y ~ . - ill, d, cluster = rep(1:25, 4)), hdcs(ill ~ . - y, d, family = binomial))
  for (fit in suppressWarnings(fits)) suppressWarnings({
    tidied <- tidy(fit)
    own <- tidied[tidied$term == "a", ]
    expect_equal(c(unclass(lmtest::coeftest(fit))), unlist(tidied[2:5], use.names = FALSE))
    expect_equal(c(lmtest::coefci(fit, "a")), c(own$conf.low, own$conf.high))
    expect_equal(rev(car::linearHypothesis(fit, "a = 0"))[2, 1], own$p.value)
    expect_equal(car::Anova(fit)["a", 3], own$p.value)
    expect_equal(car::deltaMethod(fit, "2 * a")$SE, 2 * own$std.error)
    expect_equal(unname(summary(multcomp::glht(fit, "a = 0"))$test$tstat), own$statistic)
    pairs <- multcomp::glht(fit, multcomp::mcp(g = "Dunnett"))
    expect_equal(unname(coef(pairs)), tidied$estimate[tidied$term %in% c("gb", "gc", "gd")])
    expect_equal(summary(fit, exponentiate = TRUE)$coefficients["a", "Estimate"], exp(own$estimate))
  })
  expect_error(lmtest::coeftest(fit, vcov. = diag(2)), "cov_type")
})

test_that("modelsummary and marginaleffects give tidy's numbers", {
  needs_python()
  for (package in c("modelsummary", "marginaleffects")) skip_if_not_installed(package)
  before <- options(marginaleffects_safe = FALSE)
  on.exit(options(before))
  d <- cohort(100, 110)
  linear <- hdcs(y ~ . - ill, d)
  logistic <- hdcs(ill ~ . - y, d, family = binomial)
  columns <- c("estimate", "std.error", "p.value", "conf.low", "conf.high")
  for (fit in list(linear, logistic)) {
    tidied <- tidy(fit)
    expect_equal(modelsummary::get_estimates(fit)[columns], tidied[columns], ignore_attr = TRUE)
    slope <- marginaleffects::avg_slopes(fit, d, variables = "a", type = "link")
    expect_equal(c(slope$estimate, slope$std.error), unlist(tidied[2, 2:3], use.names = FALSE), tolerance = 1e-3)
  }
  shown <- modelsummary::modelsummary(list(logistic), "data.frame", coef_map = "a", exponentiate = TRUE, statistic = "conf.int")
  own <- tidy(logistic, exponentiate = TRUE)[2, ]
  expect_identical(shown[1:2, 4], c(sprintf("%.3f", own$estimate), sprintf("[%.3f, %.3f]", own$conf.low, own$conf.high)))
  expect_error(marginaleffects::avg_slopes(logistic, d, variables = "a"), "link")
})

test_that("mice pools our fits as it pools lm's and glm's", {
  needs_python()
  skip_if_not_installed("mice")
  d <- cohort()
  d$a[1:25] <- NA
  copies <- mice::complete(mice::mice(d, m = 4, printFlag = FALSE, seed = 1), "all")
  pooled <- function(fit) mice::pool(lapply(copies, fit))$pooled[c("estimate", "t", "df", "fmi")]
  expect_equal(pooled(function(d) hdcs(y ~ a + g, d, lam = 0)), pooled(function(d) lm(y ~ a + g, d)))
  expect_equal(pooled(function(d) hdcs(ill ~ a + g, d, family = binomial, lam = 0)),
               pooled(function(d) glm(ill ~ a + g, binomial, d, control = list(epsilon = 1e-13))), tolerance = 1e-6)
  noise <- cohort(120, 150)[5:150]
  fits <- lapply(copies, function(d) hdcs(y ~ ., cbind(d[c("y", "a")], noise)))
  wide <- mice::pool(fits)$pooled
  expect_equal(wide$estimate, rowMeans(sapply(fits, function(fit) tidy(fit)$estimate)))
  expect_gt(wide$dfcom[1], 100)
})
