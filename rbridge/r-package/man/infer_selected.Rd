\name{infer_selected}
\alias{infer_selected}
\alias{from_fit}
\alias{selection_frequencies}
\alias{print.hdcs_frequencies}
\alias{plot.hdcs_frequencies}
\title{The Features that the Data Chose}
\description{\code{infer_selected} gives estimates, p-values and intervals for the features with a non-zero
coefficient, which hold given that they were selected. \code{from_fit} adopts a fit from glmnet or ncvreg.
\code{selection_frequencies} counts how often each feature is selected on halves of the rows.}
\usage{
infer_selected(object, level = 0.95, simultaneous = FALSE)
from_fit(fit, x, y, s = NULL, ...)
selection_frequencies(object, n_pairs = 50, max_selected = NULL)
\method{plot}{hdcs_frequencies}(x, threshold = 0.9, max_rows = 20, ...)
}
\arguments{
  \item{object}{A fit from \code{\link{hdcs}} or \code{from_fit}.}
  \item{level}{The coverage.}
  \item{simultaneous}{Should all the intervals cover at once?}
  \item{fit}{The result of \code{cv.glmnet}, \code{cv.ncvreg} or \code{cv.ncvsurv}; or, with a number for
    \code{s}, of \code{glmnet}, \code{ncvreg} or \code{ncvsurv}.}
  \item{x, y}{The data that it was fitted to. In \code{plot}, \code{x} is the frequencies.}
  \item{s}{The strength: a number, \code{"lambda.min"} or \code{"lambda.1se"}. By default it is the one that
    \code{coef(fit)} uses: the second for ncvreg, and the last for glmnet.}
  \item{n_pairs}{The number of ways in which the rows are halved. Both halves are fitted.}
  \item{max_selected}{A half's path stops before it selects more features than this. By default that is
    the root of 0.8 times the number of features.}
  \item{threshold}{A frequency above 0.5, where the line is drawn.}
  \item{max_rows}{How many features to show.}
  \item{...}{In \code{from_fit}, arguments of \code{\link{hdcs}} that leave the fit as it is, such as
    \code{cluster} and \code{cov_type}. In \code{plot}, graphical parameters.}
}
\details{
Each estimate is still of a coefficient in the model with all the features, and is as often too high as too
low. The standard error and the t statistic are those before any allowance for selection. Features in
\code{keep} need no allowance.

\code{from_fit} keeps the fit's own coefficients, and refuses a fit whose coefficients do not solve its
problem on these data. It reads glmnet's \code{alpha}, \code{weights}, \code{offset}, \code{penalty.factor},
\code{standardize} and \code{intercept} from the fit's call, so any variables named there must still exist.
}
\value{
\code{infer_selected} returns a data frame like that of \code{\link{infer_coef}}, and \code{from_fit} a fit
like that of \code{\link{hdcs}}. \code{selection_frequencies} returns a list whose \code{table} has each
feature's \code{frequency}, and \code{false.selections}: Meinshausen and Buehlmann's bound on the expected number
of features without an effect that reach that frequency. It assumes that all of those are equally likely to
be selected.
}
\examples{
if (hdcs_available()) {
  fit <- hdcs(mpg ~ ., mtcars)
  print(infer_selected(fit))
  plot(selection_frequencies(fit))
}
}
