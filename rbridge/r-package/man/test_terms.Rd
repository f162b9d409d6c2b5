\name{test_terms}
\alias{test_terms}
\alias{drop1.hdcs}
\alias{anova.hdcs}
\alias{debiased}
\title{Tests of Whole Terms, and Other Packages' Tools}
\description{\code{test_terms}, \code{drop1}, \code{anova} and \code{car::Anova} give one joint test for
each factor, spline or interaction, with the fit's own standard errors.}
\usage{
test_terms(object, terms = NULL, method = c("wald", "lr"), type = 2)
\method{drop1}{hdcs}(object, scope = NULL, test = "Wald", ...)
\method{anova}{hdcs}(object, ..., test = "Wald")
debiased(object)
}
\arguments{
  \item{object}{A fit of \code{\link{hdcs}}. \code{test_terms} also takes a list of fits to imputed
    copies, or the result of mice's \code{with}, and pools Wald tests of type 3 as \code{mice::D1} does.}
  \item{terms, scope}{The terms to test, by name or as a formula. By default they are all, but
    \code{drop1} leaves out those that are part of an interaction. A named list gives terms of your
    own, each with its features.}
  \item{method}{Wald's test, or the likelihood ratio test. The second needs model-based errors, and
    rows enough to fit every feature.}
  \item{test}{\code{"Wald"} and \code{"F"} give Wald's test. \code{"Chisq"} and \code{"LRT"} give the
    likelihood ratio test where there is one, and otherwise Wald's; the heading says which.}
  \item{type}{As in \code{car::Anova}: type 2 tests a term without the interactions that hold it, and
    type 3 at the reference levels of the other factors.}
  \item{...}{Any other argument is an error.}
}
\details{
Unlike that of \code{\link{lm}}, this \code{anova} is not sequential: its tests are of type 2.

\code{coef} is the penalised fit, and \code{vcov} is the covariance of the debiased estimates, so they
must not be combined. These get the debiased pair by themselves: \code{coeftest} and \code{coefci} of
lmtest; \code{linearHypothesis}, \code{deltaMethod} and \code{Confint} of car; \code{multcomp::glht};
\code{mice::pool}; emmeans; modelsummary; and marginaleffects. Give any other tool \code{debiased(object)}.
}
\value{
\code{test_terms} returns a data frame with \code{term}, \code{statistic}, \code{df} and
\code{p.value}, and for pooled tests \code{df.residual}. The statistic is F where the coefficients have t tests, and otherwise chi-squared.
\code{drop1} and \code{anova} return tables of class \code{anova}. \code{debiased} returns an object
whose \code{coef}, \code{vcov} and \code{df.residual} belong together; in it, a variance of 1e30
marks what is not identified.
}
\examples{
if (hdcs_available()) {
  fit <- hdcs(mpg ~ factor(cyl) + poly(wt, 2) + hp, mtcars, keep = "wt")
  print(test_terms(fit))
}
}
