\name{diagnose}
\alias{diagnose}
\alias{fixed_effects}
\title{Weights, Clusters, Time Order, and Checks for Them}
\description{
\code{diagnose} checks a fit for unequal variance, serial correlation, repeated rows, influential
rows and a bent mean, and names the argument to use for each.
}
\usage{
diagnose(object)
fixed_effects(object)
}
\arguments{\item{object}{A fit of \code{\link{hdcs}} or \code{\link{hdcs_additive}}.}}
\details{
These arguments of the fitting functions allow for such rows.
\describe{
  \item{\code{weights}}{With \code{weight_type = "precision"} (the default) they are inverse
    variances, as in \code{\link{lm}}. \code{"frequency"} counts repeated rows, and
    \code{"sampling"} is for survey weights, with robust errors.}
  \item{\code{cluster}}{Each row's group. Folds keep groups whole, and errors are CR2 with their own
    degrees of freedom, as in the package clubSandwich; \code{cov_type = "CR1"} gives Stata's, and
    \code{"CR3"} the jackknife. \code{cluster = firm + year} is two-way: its errors are CR3, or fixest's
    if \code{lam = 0}.
    Prediction intervals are for rows of new groups.}
  \item{\code{absorb}}{A factor, such as a panel's units, whose fixed effects are removed without
    forming dummies; or several, as in \code{absorb = firm + year}. \code{firm:year} is one factor, of the
    combinations. It is for the gaussian family. The intercept is then the average effect, and
    \code{fixed_effects} gives each level's difference from it, in a list if there are several
    factors. \code{predict} adds them if
    \code{newdata} has the factor or it is given as \code{absorb}, and gives no intervals.}
  \item{\code{cov_type}}{\code{"HC3"} for unequal variance, or \code{"HAC"} for rows in time order.}
}
}
\value{
A data frame with a row for each check; those for fixed effects and for feedback from a lagged
response appear only if these are found. \code{flagged} marks those that fail at the 1\% level and
that the fit does not allow for. \code{test} says what \code{statistic} is, \code{where} names the
feature or row, and \code{use} the way out.
}
\examples{
if (hdcs_available()) {
  print(diagnose(hdcs(weight ~ Time + Diet, ChickWeight))[c("status", "pvalue")])
  print(confint(hdcs(weight ~ Time + Diet, ChickWeight, cluster = Chick)))
  print(confint(hdcs(dist ~ speed, cars, weights = 1 / speed)))
}
}
