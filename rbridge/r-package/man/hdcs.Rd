\name{hdcs}
\alias{hdcs}
\alias{hdcs.default}
\alias{hdcs.formula}
\alias{hdcs_additive}
\alias{hdcs_additive.default}
\alias{hdcs_additive.formula}
\alias{predict.hdcs_fit}
\alias{fitted.hdcs_fit}
\alias{residuals.hdcs_fit}
\title{Penalised Regression with Intervals}
\description{
\code{hdcs} fits a sparse linear, logistic, Poisson or Cox model, and \code{hdcs_additive} a sparse additive one. Both
follow Chao, Ning and Liu, \dQuote{On high dimensional post-regularization prediction intervals},
and are calibrated to reach their stated coverage.
}
\usage{
hdcs(x, ...)
\method{hdcs}{default}(x, y, ...)
\method{hdcs}{formula}(formula, data = NULL, ..., na.action = getOption("na.action"))

hdcs_additive(x, ...)
\method{hdcs_additive}{default}(x, y, ...)
\method{hdcs_additive}{formula}(formula, data = NULL, ..., na.action = getOption("na.action"))

\method{predict}{hdcs_fit}(object, newdata = NULL,
        interval = c("none", "prediction", "confidence"), level = 0.95,
        method = c("debiased", "conformal", "adaptive", "each", "average"), ...,
        newx = NULL,
        s = NULL, type = c("response", "link", "class"),
        side = c("both", "lower", "upper"), weights = NULL, offset = NULL,
        newoffset = NULL, absorb = NULL)
\method{fitted}{hdcs_fit}(object, ..., s = NULL)
\method{residuals}{hdcs_fit}(object, ..., s = NULL, type = "response")
}
\arguments{
  \item{x}{A matrix or data frame without missing values, of any width. Factors are encoded as
    in \code{\link{lm}} with an intercept, and their unused levels are dropped.}
  \item{y}{The numeric response; for the binomial family, any two labels, \code{cbind(successes,
    failures)}, or a proportion with its trials as \code{weights}. As in \code{\link{glm}}, the
    first of two labels is the failure, unless \code{event} names it. A \code{Surv} response gives a
    Cox model, which also takes \code{strata}: see \code{\link{predict_survival}}.}
  \item{formula, data, na.action}{As in \code{\link{lm}}. The formula may have \code{strata()},
    \code{cluster()} and \code{offset()}. Other specials, such as \code{frailty()}, are refused.}
  \item{...}{\code{subset}, \code{weights} and \code{contrasts}, as in \code{\link{lm}}, \code{cluster}, each
    row's cluster, and \code{absorb}, one or more factors with fixed effects; they also work with \code{x} and \code{y}. A column may be given as \code{site},
    \code{~site} or \code{"site"}. See \code{\link{diagnose}}.
    \code{family} (\code{binomial} or \code{poisson}) and \code{offset}, as in \code{\link{glm}}.
    For the binomial family, \code{event}, the label whose odds are reported, or \code{trials}, if
    the response counts successes.
    \code{keep}, the features or terms that are not penalised, by name or as in \code{~ age + sex}.
    And options of the Python estimator, by the same names: \code{penalty} (\code{"lasso"},
    \code{"scad"}, \code{"mcp"}, \code{"elastic-net"}, \code{"post-lasso"}, \code{"dantzig"}),
    \code{l1_ratio} (the elastic net's, which is glmnet's \code{alpha}: 0.5 by default, and 0 for
    ridge), \code{weight_type}, \code{lam} (\code{"cv"},
    \code{"1se"}, \code{"scaled"} or a number), \code{cv} (a count or fold ids), \code{recipe},
    \code{sigma}, \code{cov_type}, \code{whiten} (with \code{"HAC"}, if the noise is unrelated to the
    features of every period), \code{penalty_factor}, \code{n_basis}, \code{n_jobs} and
    others. \code{random_state} is 0 by default; \code{NULL} draws it from R's generator.
    \code{backend = "r"} is refused from inside R. The methods refuse any further argument.}
  \item{object}{A fit.}
  \item{newdata, newx}{New rows as a data frame, list or matrix; the training rows by default.
    Columns are matched by name, and never taken from the workspace. A row with a missing value
    gives \code{NA}.}
  \item{s}{Penalty strengths on the scale of glmnet's, or \code{"lambda.min"} or \code{"lambda.1se"};
    the fit's own by default. Each is fitted exactly, with the same folds. Several give a column
    each, and no intervals.}
  \item{type}{The probability or mean count, the linear predictor, or the likelier class. Unlike in
    \code{predict.glm}, the default is the response's scale.}
  \item{offset, newoffset}{The new rows' offset, if \code{newdata} does not hold it.}
  \item{absorb}{The new rows' levels of an absorbed factor, if \code{newdata} does not hold them.}
  \item{interval}{For a new response (\code{"prediction"}), or for the mean
    (\code{"confidence"}).}
  \item{level}{The coverage.}
  \item{method}{For confidence intervals, \code{"each"} (the default) covers every row's own mean, and
    \code{"average"} covers on average over rows and is much shorter if there are many features.
    The others are for prediction intervals. \code{"adaptive"} follows the noise's size and skew;
    \code{"debiased"} has one width, and \code{"conformal"} is CV+.}
  \item{side}{For one prediction bound alone; the other is infinite.}
  \item{weights}{The new rows' precision, as in \code{\link{predict.lm}}.}
}
\details{
Prediction intervals cover on average over new rows from the training population. Without an
interval the prediction is the penalised fit's; with one, \code{fit} is the debiased centre.

For a binomial fit, \code{interval = "prediction"} gives a logical matrix: whether each row's set
holds each class. For a Poisson fit its bounds are whole numbers, both included. Poisson fits have
robust standard errors, unless \code{cov_type = "nonrobust"}.
What a perfect separation leaves open gets an infinite interval, and a warning.

A text column that is mostly numbers, as when one cell is \code{"?"}, is an error. If it holds
categories, make it a factor.

A fit is plain R data, and holds its training data and a \code{format} number. After
\code{\link{readRDS}} in a new process, its first use refits it from those data.
}
\value{
The fitting functions return an object with \code{print}, \code{summary}, \code{plot},
\code{fitted}, \code{residuals}, \code{nobs}, \code{coef}, \code{vcov}, \code{sigma},
\code{\link{tidy}}, \code{\link{augment}} and \code{\link{glance}}
methods. \code{predict} returns a named vector, or a matrix with columns \code{fit}, \code{lwr}
and \code{upr}.
}
\seealso{\code{\link{confint.hdcs}}, \code{\link{test_terms}}, \code{\link{discover}}, \code{\link{infer_effect}},
\code{\link{diagnose}}, \code{\link{infer_component}}, \code{\link{hdcs_setup}}}
\examples{
if (hdcs_available()) {
  fit <- hdcs(mpg ~ ., mtcars[-(1:3), ], penalty = "scad")
  print(predict(fit, mtcars[1:3, ], interval = "prediction"))
  print(predict(fit, mtcars[1:3, ], interval = "prediction", method = "adaptive", side = "upper"))
  print(coef(hdcs(mpg ~ ., mtcars, penalty = "elastic-net", l1_ratio = 0.2)))
  print(confint(hdcs(breaks ~ wool + tension, warpbreaks, family = poisson)))
  print(tidy(hdcs(case ~ spontaneous + induced, infert, family = binomial), exponentiate = TRUE))
}
}
