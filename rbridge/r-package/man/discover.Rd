\name{discover}
\alias{discover}
\alias{infer_effect}
\alias{plot.hdcs_discoveries}
\title{Groups That Hold an Effect, and Effects Among Many Confounders}
\description{
\code{discover} finds the smallest groups of features that must hold an effect, with family-wise
error control, and allows for a background of many small effects. \code{infer_effect} gives intervals
that stay honest when the controls have many small effects on both the feature and the response.
}
\usage{
discover(object, level = 0.95, by = NULL, positions = NULL)
infer_effect(object, features, level = 0.95, simultaneous = FALSE, by = NULL)
\method{plot}{hdcs_discoveries}(x, ...)
}
\arguments{
  \item{object}{A fit of \code{\link{hdcs}}, whose weights and clusters are respected. Features with
    \code{keep} are covariates: they stay in every fit. \code{infer_effect} also takes a fit of
    \code{\link{hdcs_treatment}}.}
  \item{level}{The chance that every group holds an effect; or the coverage.}
  \item{by}{For a treatment's effect, each row's subgroup, or a formula of the controls; the result's
    attribute \code{equal} then tests that the effects are the same. For \code{discover}, each feature's block, such as its chromosome, in order or by name. A group is then a run of
    neighbouring columns. Without it, a group is a feature and those most correlated with it.}
  \item{positions}{Each feature's place in its block.}
  \item{features}{Names or positions among the slopes.}
  \item{simultaneous}{Should all the intervals cover at once?}
  \item{x}{What \code{discover} returned. It is drawn along its blocks, or else as a tree.}
  \item{...}{Graphical parameters.}
}
\details{
\code{infer_effect} assumes that every confounder is among the features, and that their small effects
are unrelated, or agree among correlated features. It is for Gaussian responses.
}
\value{
\code{discover} returns \code{groups}, a list of names with the strongest group first; \code{table},
with each group's best feature, size, place and evidence; and \code{scan}, each feature's z value
alone. \code{infer_effect} returns a data frame like \code{\link{tidy}}'s, whose attribute
\code{guarantee} says what it assumes.
}
\examples{
if (hdcs_available()) {
  fit <- hdcs(mpg ~ ., mtcars)
  print(discover(fit))
  print(infer_effect(fit, "wt"))
}
}
