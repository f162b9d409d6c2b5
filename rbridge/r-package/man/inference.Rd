\name{confint.hdcs}
\alias{confint.hdcs}
\alias{coef.hdcs}
\alias{plot.hdcs}
\alias{summary.hdcs}
\alias{infer_coef}
\alias{print.hdcs_method}
\alias{infer_contrast}
\alias{infer_component}
\alias{plot.hdcs_additive}
\alias{tidy}
\alias{tidy.hdcs}
\alias{glance}
\alias{augment}
\alias{augment.hdcs_fit}
\alias{coef.hdcs_additive}
\alias{vcov.hdcs_fit}
\alias{sigma.hdcs_fit}
\title{Inference on Coefficients, Contrasts and Components}
\description{Debiased estimates and intervals from a fit of \code{\link{hdcs}} or
\code{\link{hdcs_additive}}.}
\usage{
\method{coef}{hdcs}(object, type = c("penalized", "debiased"), ..., s = NULL)
\method{coef}{hdcs_additive}(object, ..., s = NULL)
\method{vcov}{hdcs_fit}(object, complete = TRUE, ...)
\method{summary}{hdcs}(object, ..., exponentiate = FALSE)
\method{sigma}{hdcs_fit}(object, ...)
\method{confint}{hdcs}(object, parm = TRUE, level = 0.95, simultaneous = FALSE, ...,
        selected = NULL)
infer_coef(object, features = TRUE, method = "auto", level = 0.95, simultaneous = FALSE,
           top = NULL)
infer_contrast(object, L, level = 0.95, simultaneous = FALSE)
infer_component(object, feature, grid = NULL, level = 0.95, simultaneous = FALSE)

\method{plot}{hdcs}(x, which = c("coefficients", "cv"), level = 0.95, max_rows = 20, ...)
\method{plot}{hdcs_additive}(x, feature = which.max(x$sizes), level = 0.95, ...)

tidy(x, ...)
\method{tidy}{hdcs}(x, conf.int = TRUE, conf.level = 0.95, ..., exponentiate = FALSE)
glance(x, ...)
augment(x, ...)
\method{augment}{hdcs_fit}(x, data = NULL, newdata = NULL,
        interval = c("none", "prediction", "confidence"), conf.level = 0.95, ...)
}
\arguments{
  \item{object, x}{A fit.}
  \item{type}{The shrunken coefficients that predict, or the debiased ones that the intervals
    are centred on.}
  \item{parm}{Names or positions in \code{coef(object)}, where the intercept is first. A
    term's name stands for all its features.}
  \item{features}{Names or positions among the slopes; all of them by default.}
  \item{method}{\code{"auto"} is \code{"least-squares"} where there are rows enough, and otherwise
    \code{"debiased"}. The published methods are \code{"double-selection"}, \code{"partialling-out"} and
    \code{"dml"}, for the linear model, and \code{"desparsified"}, also for classes and counts.}
  \item{level, conf.level}{The coverage.}
  \item{simultaneous}{Should all the intervals cover at once? The intercept is then left out.}
  \item{top}{Keep this many of the estimates, those with the largest t statistics, and allow for that
    choice. See also \code{\link{infer_selected}}.}
  \item{selected}{The slopes that you chose among those of \code{parm}, by any rule, after seeing them:
    names, positions or a logical vector, as for \code{parm}. Their intervals are widened so that, on
    average, the share \code{level} of them cover (Benjamini and Yekutieli's false coverage rate).}
  \item{L}{Weights on the slopes: a vector, or a matrix with one contrast to a row. Named weights
    may leave out their zeros.}
  \item{feature}{A feature's name or position.}
  \item{grid}{Values of the feature; 50 across its range by default.}
  \item{which}{The estimates with the largest t statistics, or the cross-validation curve.}
  \item{max_rows}{How many slopes to show. If there are more, a plot or a printed summary shows those
    that stand out, and its estimates, p-values and intervals allow for that choice.}
  \item{exponentiate}{Give odds, rate or hazard ratios? In \code{tidy}, as in broom,
    \code{std.error} stays on the log scale.}
  \item{conf.int}{Include the intervals?}
  \item{s, interval}{As in \code{\link{predict.hdcs_fit}}.}
  \item{complete}{Keep the estimates that are not identified? Their variance is infinite.}
  \item{data, newdata}{The rows to add to; the training rows by default.}
  \item{...}{Graphical parameters, which override a plot's own. \code{tidy} and \code{glance} ignore what
    mice and the table makers pass to every model. Any other argument is an error.}
}
\details{
\code{vcov} is the covariance of the debiased estimates, with the intercept first. \code{sigma} is
the estimate of the noise's standard deviation that their standard errors use, or the option
\code{sigma} if it was given. In the default recipe both are \code{lm}'s when \code{lam = 0}, or
when there are two rows for each feature. \code{object$sigma} and \code{glance} give the typical
prediction error instead, which includes the error of the fit.

The coefficients of an additive fit belong to each feature's centred, orthonormal spline columns:
\code{wt.1}, \code{wt.2} and so on. Use \code{infer_component} for the curves.
}
\value{
\code{confint} returns a matrix of two columns. \code{tidy}, \code{infer_coef}, \code{infer_contrast} and
\code{infer_component} return data frames. Their \code{bias.exposure} is the bias, in standard
errors, that one feature too weak to be selected could cause. \code{glance} returns one row.
The attribute \code{"method"} of \code{infer_coef}'s result says what ran: it has the \code{name},
\code{steps}, \code{controls} and \code{references}, and prints as a paragraph for a methods section.
\code{augment} adds \code{.fitted}, \code{.lower} and \code{.upper} from \code{predict}, and
\code{.resid} if the response is known.
}
\examples{
if (hdcs_available()) {
  fit <- hdcs(mpg ~ ., mtcars)
  print(confint(fit, c("wt", "hp")))
  print(attr(infer_coef(fit, "wt", "double-selection"), "method"))
  print(infer_contrast(fit, c(gear = 1, carb = -1)))
  plot(hdcs_additive(mpg ~ wt + hp + am, mtcars), "wt")
}
}
