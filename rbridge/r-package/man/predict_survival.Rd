\name{predict_survival}
\alias{predict_survival}
\alias{predict_incidence}
\alias{infer_survival}
\alias{infer_incidence}
\alias{test_hazards}
\alias{plot_hazards}
\alias{plot.hdcs_survival}
\alias{plot.hdcs_chances}
\title{Cox Models, Their Risks and Their Checks}
\description{\code{\link{hdcs}} fits a Cox model if its response is \code{Surv(time, event)} or
\code{Surv(start, stop, event)}. \code{predict_survival} gives each row's chance of having no event up to
each time, and \code{predict_incidence} its chance of the event of interest. \code{infer_survival} and
\code{infer_incidence} add intervals. \code{test_hazards} tests whether each term's hazard ratio is constant,
as \code{cox.zph} does, and \code{plot_hazards} shows a feature's scaled Schoenfeld residuals.}
\usage{
predict_survival(object, newdata = NULL, times = NULL, strata = NULL, offset = NULL)
predict_incidence(object, newdata = NULL, times = NULL, strata = NULL, offset = NULL)
infer_survival(object, newdata, times = NULL, level = 0.95, strata = NULL,
               offset = NULL)
infer_incidence(object, newdata, times = NULL, level = 0.95, strata = NULL,
                offset = NULL)
test_hazards(object, terms = NULL, transform = "km")
plot_hazards(object, feature, transform = "km", ...)
\method{plot}{hdcs_survival}(x, ..., xlab = "time", ylab = "chance of no event", ylim = 0:1, lty = 1,
     col = seq_len(nrow(x)))
\method{plot}{hdcs_chances}(x, ..., col = seq_along(unique(x$row)))
}
\arguments{
  \item{object}{A Cox fit.}
  \item{newdata}{New rows; the training rows if it is \code{NULL}.}
  \item{times}{By default, those of the training rows' events.}
  \item{level}{The confidence level.}
  \item{strata, offset}{Those of the rows, if the fit had any and \code{newdata} does not hold them.}
  \item{terms}{As in \code{\link{test_terms}}. By default all of them or, with under four events for each
    feature, those that are kept or clearly matter.}
  \item{transform}{The scale of time: \code{"km"}, \code{"rank"}, \code{"identity"} or \code{"log"}.}
  \item{feature}{The name or position of one feature.}
  \item{x}{The curves, or the intervals, which are drawn as pointwise bands.}
  \item{xlab, ylab, ylim, lty, col, ...}{Graphical parameters.}
}
\details{
Strata and clusters are the arguments \code{strata} and \code{cluster} of \code{hdcs}, or the terms
\code{strata()} and \code{cluster()}; \code{strata()} may be part of an interaction. If a subject has several
rows, give it as \code{cluster}, so that the folds keep it whole. \code{ties} is \code{"efron"} or
\code{"breslow"}. \code{cov_type} is \code{"nonrobust"} or \code{"robust"}; as in \code{coxph}, clusters and
weights that are not whole make it robust.

If events compete, give the status as a factor whose first level is the censored one, and name the event of
interest in \code{event}. The hazard ratios are cause-specific, or Fine and Gray's with
\code{competing = "fine-gray"}.

With \code{lam = 0} the results are those of \code{coxph}, \code{survfit}, \code{cox.zph} and \code{crr}. With
under four events for each feature, the intervals for risks cover on average over patients, and not for each.

\code{survfit(fit, newdata)} gives the intervals as a \code{survfit} object, and \code{concordance(fit)} gives
Harrell's concordance, for the training rows or for \code{newdata}. On the training rows it flatters the fit: see
\code{\link{hdcs_validate}}. \code{predict} gives the log relative hazard, or with \code{type = "risk"} the
relative hazard. \code{residuals} are martingale residuals.
}
\value{The \code{predict} functions give a matrix with a row for each new row and a column for each time, from the
penalised fit. The \code{infer} functions give a data frame with a row for each row and time, and
\code{test_hazards} one with a row for each term and a last, global one.}
\examples{
if (hdcs_available() && requireNamespace("survival")) {
  fit <- hdcs(survival::Surv(time, status) ~ age + sex + ph.ecog, survival::lung)
  print(tidy(fit, exponentiate = TRUE))
  print(test_hazards(fit))
  plot(infer_survival(fit, survival::lung[1:2, ]))
}
}
