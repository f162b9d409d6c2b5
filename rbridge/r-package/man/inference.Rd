\name{confint.hdcs}
\alias{confint.hdcs}
\alias{coef.hdcs}
\alias{plot.hdcs}
\alias{infer_contrast}
\alias{infer_component}
\alias{plot.hdcs_additive}
\alias{tidy}
\alias{tidy.hdcs}
\alias{glance}
\title{Inference on Coefficients, Contrasts and Components}
\description{Debiased estimates and intervals from a fit of \code{\link{hdcs}} or
\code{\link{hdcs_additive}}.}
\usage{
\method{coef}{hdcs}(object, type = c("penalized", "debiased"), ...)
\method{confint}{hdcs}(object, parm = TRUE, level = 0.95, simultaneous = FALSE, ...)
infer_contrast(object, L, level = 0.95, simultaneous = FALSE)
infer_component(object, feature, grid = NULL, level = 0.95, simultaneous = FALSE)

\method{plot}{hdcs}(x, which = c("coefficients", "cv"), level = 0.95, max_rows = 20, ...)
\method{plot}{hdcs_additive}(x, feature = which.max(x$sizes), level = 0.95, ...)

tidy(x, ...)
\method{tidy}{hdcs}(x, conf.int = TRUE, conf.level = 0.95, ...)
glance(x, ...)
}
\arguments{
  \item{object, x}{A fit.}
  \item{type}{The shrunken coefficients that predict, or the debiased ones that the intervals
    are centred on.}
  \item{parm}{Names or positions in \code{coef(object)}, where the intercept is first.}
  \item{level, conf.level}{The coverage.}
  \item{simultaneous}{Should all the intervals cover at once? The intercept is then left out.}
  \item{L}{Weights on the slopes: a vector, or a matrix with one contrast to a row. Named weights
    may leave out their zeros.}
  \item{feature}{A feature's name or position.}
  \item{grid}{Values of the feature; 50 across its range by default.}
  \item{which}{The estimates with the largest t statistics, or the cross-validation curve.}
  \item{max_rows}{How many estimates to show.}
  \item{conf.int}{Include the intervals?}
  \item{...}{Passed on by the plots, and otherwise unused.}
}
\value{
\code{confint} returns a matrix of two columns. \code{tidy}, \code{infer_contrast} and
\code{infer_component} return data frames. Their \code{bias.exposure} is the bias, in standard
errors, that one feature too weak to be selected could cause. \code{glance} returns one row.
}
\examples{
if (hdcs_available()) {
  fit <- hdcs(mpg ~ ., mtcars)
  print(confint(fit, c("wt", "hp")))
  print(infer_contrast(fit, c(gear = 1, carb = -1)))
  plot(hdcs_additive(mpg ~ wt + hp + am, mtcars), "wt")
}
}
