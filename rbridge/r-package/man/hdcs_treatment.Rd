\name{hdcs_treatment}
\alias{hdcs_treatment}
\alias{hdcs_treatment.default}
\alias{hdcs_treatment.formula}
\alias{hdcs_iv}
\alias{hdcs_iv.default}
\alias{hdcs_iv.formula}
\alias{balance}
\alias{anderson_rubin}
\title{Treatment Effects and Instrumental Variables}
\description{\code{hdcs_treatment} estimates the average effect of a binary treatment, by cross-fitted doubly
robust scores. \code{hdcs_iv} is two-stage least squares, after lassos have selected among many controls,
many instruments or both.}
\usage{
hdcs_treatment(x, ...)
\method{hdcs_treatment}{default}(x, y, treatment, instrument = NULL, ...)
\method{hdcs_treatment}{formula}(formula, data = NULL, treatment, instrument = NULL, ...,
               na.action = getOption("na.action"))
hdcs_iv(x, ...)
\method{hdcs_iv}{default}(x, y, endogenous, instruments, ...)
\method{hdcs_iv}{formula}(formula, data = NULL, endogenous, instruments, ...,
        na.action = getOption("na.action"))
balance(object)
anderson_rubin(object, level = 0.95)
}
\arguments{
  \item{x, y}{The controls and the response. \code{hdcs_iv} takes \code{NULL} for no controls.}
  \item{formula, data, na.action}{The response and the controls, as in \code{\link{lm}}. A dot leaves out
    the columns of the other arguments.}
  \item{treatment, instrument}{Two values each, of which the larger or later counts as 1. The instrument is
    for \code{estimand = "late"}. With a formula they are terms, and otherwise vectors or names of columns
    of \code{x}.}
  \item{endogenous, instruments}{The features whose coefficients are wanted, and the excluded instruments.
    They are given in the same ways, as in \code{instruments = ~ z + factor(quarter)}.}
  \item{...}{\code{subset}, \code{weights}, \code{cluster} and \code{keep}, as in \code{\link{hdcs}}; and
    options of the Python estimator. For \code{hdcs_treatment} those include \code{estimand} (\code{"ate"},
    \code{"att"} or \code{"late"}), \code{cv}, \code{n_repeats} and \code{clip}, and its weights are sampling
    weights. For \code{hdcs_iv} they include \code{absorb}, \code{cov_type}, \code{lam = 0} for no selection,
    and \code{select} (\code{"both"}, \code{"controls"} or \code{"instruments"}).}
  \item{object}{A fit.}
  \item{level}{The confidence level.}
}
\value{
Both fits have \code{summary}, \code{coef}, \code{vcov}, \code{confint}, \code{tidy} and \code{glance}. The
attribute \code{"method"} of \code{tidy}'s table prints a paragraph for a methods section.

A treatment's fit holds each row's \code{propensity}, and its \code{plot} shows their overlap.
\code{balance} has each control's standardised difference before and after weighting.
\code{\link{infer_effect}(fit, by = )} gives effects in subgroups.

An instrumental fit holds its \code{first_stage} and the \code{instruments} in use. \code{anderson_rubin}
gives a confidence set that holds however weak those are. Its \code{intervals} may be unbounded, several or
none, and \code{\link{contains}} tests a value.
}
\references{
Chernozhukov, Chetverikov, Demirer, Duflo, Hansen, Newey and Robins, "Double/debiased machine learning for
treatment and structural parameters".

Chernozhukov, Hansen and Spindler, "Post-selection and post-regularization inference in linear models with
many controls and instruments".
}
\examples{
if (hdcs_available()) {
  set.seed(1)
  d <- data.frame(matrix(rnorm(3000), 300), offer = rbinom(300, 1, 0.5))
  d$taken <- d$offer * (d$X1 + rnorm(300) > 0)
  d$y <- 2 * d$taken + d$X1 + rnorm(300)
  print(hdcs_treatment(y ~ ., d, treatment = taken, instrument = offer, estimand = "late"))
  print(anderson_rubin(hdcs_iv(y ~ ., d, endogenous = taken, instruments = offer)))
}
}
