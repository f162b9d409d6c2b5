\name{predict_survival}
\alias{predict_survival}
\alias{plot.hdcs_survival}
\title{Cox Models and Their Survival Curves}
\description{\code{\link{hdcs}} fits a Cox model if its response is \code{Surv(time, event)}, with
Efron's ties. \code{predict_survival} gives each row's chance of having no event up to each time.}
\usage{
predict_survival(object, newdata = NULL, times = NULL, strata = NULL)
\method{plot}{hdcs_survival}(x, ..., xlab = "time", ylab = "chance of no event",
     ylim = 0:1, lty = 1, col = seq_len(nrow(x)))
}
\arguments{
  \item{object}{A Cox fit.}
  \item{newdata}{New rows; the training rows by default.}
  \item{times}{By default, those of the training rows' events.}
  \item{strata}{The rows' strata, if the fit had any and \code{newdata} does not hold them.}
  \item{x}{The curves.}
  \item{xlab, ylab, ylim, lty, col, ...}{Graphical parameters.}
}
\details{
Times must be right-censored. Strata and clusters are the arguments \code{strata} and \code{cluster} of
\code{hdcs}, or the terms \code{strata()} and \code{cluster()}. \code{cov_type} is \code{"nonrobust"} or
\code{"robust"}; as in \code{coxph}, clusters and weights that are not whole make it robust. With
\code{lam = 0} the estimates and their covariance are those of \code{coxph}.

\code{predict} gives the log relative hazard, or with \code{type = "risk"} the relative hazard.
\code{residuals} are martingale residuals, and \code{\link{diagnose}} checks proportional hazards.
}
\value{A matrix with a row for each new row and a column for each time, from the penalised fit.}
\examples{
if (hdcs_available() && requireNamespace("survival")) {
  fit <- hdcs(survival::Surv(time, status) ~ age + sex + ph.ecog, survival::lung)
  print(tidy(fit, exponentiate = TRUE))
  plot(predict_survival(fit, survival::lung[1:3, ]))
}
}
