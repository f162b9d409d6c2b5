\name{hdcs_validate}
\alias{hdcs_validate}
\alias{plot.hdcs_validation}
\title{How Well a Fit Predicts New Rows}
\description{Nested cross-validation: each fold's rows are predicted by a model that was selected and tuned
without them. What you chose by looking at all the data, such as a screen of the features or a number for
\code{lam}, is not repeated, and still flatters. \code{plot} shows the calibration.}
\usage{
hdcs_validate(object, times = NULL, cv = 10, level = 0.95, random_state = 0)
\method{plot}{hdcs_validation}(x, ...)
}
\arguments{
  \item{object}{A fit from \code{\link{hdcs}} or \code{hdcs_additive}.}
  \item{times}{For a Cox model, the times of the Brier score and the plot; by default the events' median.}
  \item{cv}{The number of outer folds, which keep clusters whole, or each row's fold.}
  \item{level}{The confidence level.}
  \item{random_state}{The seed of the outer folds.}
  \item{x}{A validation.}
  \item{...}{Graphical parameters.}
}
\value{A list of data frames. \code{table} has concordance or the AUC, the Brier score and the calibration slope,
each with an interval; for least squares, R squared and the error take the place of the first two. \code{gain} has
each measure less that of the features in \code{keep} alone. \code{calibration} has what is plotted.}
\examples{
if (hdcs_available()) hdcs_validate(hdcs(mpg ~ ., mtcars, keep = "wt", cv = 3), cv = 4)
}
