\name{hdcs_mean_set}
\alias{hdcs_mean_set}
\alias{hdcs_uniform_set}
\alias{hdcs_sparsity_ball}
\alias{contains}
\alias{bounds}
\alias{confint.hdcs_set}
\alias{simulate.hdcs_set}
\alias{plot.hdcs_set}
\title{Confidence Sets for a Whole Vector}
\description{
\code{hdcs_mean_set} covers the mean of every row (Zhou, Li and Zhou). \code{hdcs_uniform_set}
covers all the slopes when there are more rows than features (Ewald and Schneider).
\code{hdcs_sparsity_ball} covers them when there are far more features, and these are
uncorrelated (Carpentier). Printing a set states its guarantee. None holds if the columns were
screened on the same \code{y}.
}
\usage{
hdcs_mean_set(x, y, sigma = NULL, level = 0.95, selection = NULL, ..., sigma_df = NULL)
hdcs_uniform_set(x, y, lam = NULL, sigma = NULL, level = 0.95, shape = "ellipse", ...)
hdcs_sparsity_ball(x, y, sparsities = NULL, sigma = NULL, level = 0.95, ...,
                   norm = "euclidean")

contains(set, v)
bounds(set, L = NULL)
\method{confint}{hdcs_set}(object, parm = TRUE, level = object$level, ...)
\method{simulate}{hdcs_set}(object, nsim = 1, seed = NULL, ...)
\method{plot}{hdcs_set}(x, which = 1:2, ...)
}
\arguments{
  \item{x}{A matrix or data frame of features, or a formula; for \code{plot}, a set.}
  \item{y}{The numeric response, or the formula's data.}
  \item{sigma}{The noise's standard deviation, if it is known. A set for the mean also takes a
    range \code{c(low, high)}; \code{low} may be 0, or \code{high} \code{Inf}. For a ball it is a
    lower bound.}
  \item{sigma_df}{Says that \code{sigma} is an estimate on this many degrees of freedom, from data
    independent of \code{y}.}
  \item{norm}{\code{"euclidean"}, or \code{"design"} for the slopes whose predictions on the
    held-out rows are near the fit's. That set allows correlated features, but is unbounded when
    they outnumber those rows.}
  \item{level}{The coverage.}
  \item{selection}{\code{list(x2, y2)}: independent rows that choose the features. Without them
    the rows are split in two. Rows shared with \code{x} and \code{y} are refused.}
  \item{lam}{The penalty, fixed without looking at \code{y}: a number, or one for each feature.}
  \item{shape}{\code{"ellipse"}, \code{"hull"}, \code{"parallelotope"} or \code{"least-squares"}.}
  \item{sparsities}{Two sparsities to tell apart, or \code{NULL} for all.}
  \item{...}{Further options of the Python estimator, by the same names. Positions in
    \code{candidates} start at 1. Also \code{subset}, \code{formula}, \code{data} and
    \code{na.action}, as in \code{\link{hdcs}}. \code{plot} takes graphical parameters, and the other
    methods refuse any further argument.}
  \item{set, object}{A set.}
  \item{v}{A vector, or a matrix with one to a row.}
  \item{L}{Weights, one combination to a row; each coordinate by default.}
  \item{parm}{Coefficients, by name or position. Only a uniform set has single intervals.}
  \item{nsim, seed}{The number of uniform draws from the set, and their seed.}
  \item{which}{The two coordinates to show.}
}
\value{
A set is a list with \code{center}, \code{radius}, \code{diameter} and \code{log_volume}. A
uniform set adds \code{k} and \code{exact}.

A set for the mean adds \code{signal_share}, a lower bound on the true means' spread as a share of
the response's; \code{rms_bound}, an upper bound on the centre's root mean squared error; and
\code{rms_radius}, the geometric mean of its radii on that scale, which is not a bound.

A ball adds \code{sparsity} and its test's \code{rejected}, \code{accepted} and \code{testable}:
without \code{sigma} no sparsity is accepted. \code{prediction_radius} bounds the root mean squared
error of the centre's predictions, on new rows or, in the design's norm, on the rows of the fitted
data at the positions \code{held_out}.

\code{bounds} returns ranges that all hold at once.
}
\examples{
if (hdcs_available()) {
  set <- hdcs_uniform_set(mtcars[c("wt", "hp")], mtcars$mpg)
  print(contains(set, c(wt = 0, hp = 0)))
  print(bounds(set))
  plot(set)
  print(hdcs_mean_set(mtcars[-1], mtcars$mpg, sigma = c(2, 3)))
}
}
