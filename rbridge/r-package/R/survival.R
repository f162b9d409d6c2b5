# Cox fits: the response and predictions.

is_cox <- function(object) identical(object$recipe$kind, "cox")

# Surv() makes NA of a status that it cannot read, and those rows would then be dropped.
response_of <- function(formula, value) {
  withCallingHandlers(value(formula[[2]]), warning = function(w) {
    if (grepl("Invalid status", conditionMessage(w))) {
      refuse("In Surv(time, event), the event must be 0 or 1, or logical. If it has more codes, say ",
             "which is the event, as in status == 2. Check too that the time comes first.")
    }
  })
}

# The times become `y`, and the events a row argument. Two columns are read as glmnet reads them.
read_follow_up <- function(y, by_row, arguments) {
  if (!is.null(arguments$options[["family"]]) && arguments$family != "cox") {
    refuse("A Surv response is for the Cox model, so leave out `family`.")
  }
  for (name in intersect(c("offset", "trials", "absorb", "status"), names(Filter(Negate(is.null), by_row)))) {
    refuse("A Cox model takes no `", name, "`.", if (name == "absorb") " Use `strata`.",
           if (name == "offset") " Make it a term, and name it in `keep`: its coefficient is then estimated, without a penalty.")
  }
  if (!is.null(arguments$event)) refuse("Say which code is the event in the response, as in Surv(time, status == 2).")
  if (NCOL(y) == 3 || (inherits(y, "Surv") && attr(y, "type") != "right")) {
    refuse("Only right-censored times are supported, as in Surv(time, event): not start-stop, ",
           "interval-censored or multi-state data.")
  }
  if (NCOL(y) != 2) refuse("The response must be Surv(time, event), or those two columns.")
  if (is.null(by_row[["strata"]])) by_row$strata <- attr(y, "strata")
  y <- as_numeric_matrix(if (is.data.frame(y)) y else unclass(y))
  by_row$status <- unname(y[, 2])
  list(y = y[, 1], by_row = by_row)
}

predict_hazards <- function(object, x, interval = "none") {
  if (interval != "none") refuse("A Cox fit has no intervals for rows. For a hazard ratio between two, use infer_contrast.")
  result <- stats::setNames(rep(NA_real_, nrow(x)), rownames(x))
  if (any(complete <- complete_rows(x))) result[complete] <- query(object, "predict", x[complete, , drop = FALSE])
  result
}

# The rows' places among the fit's strata.
new_strata <- function(object, strata, newdata, count) {
  if (is.null(object[["strata_levels"]])) {
    if (!is.null(strata)) refuse("The fit had no strata, so these rows take none.")
    return(NULL)
  }
  if (is.null(strata)) {
    if (is.null(newdata)) return(object$recipe$extra$fit$strata)
    strata <- labels_in(object, object[["strata_call"]], newdata)
    if (is.null(strata)) refuse("The fit had strata, and `newdata` does not hold them. Give `strata`.")
  }
  if (is.list(strata)) strata <- unless_several(strata)
  if (is.list(strata)) strata <- combined_labels(strata)
  if (length(strata) != count) refuse("`strata` needs one entry for each row.")
  places <- match_labels(strata, object$strata_levels)
  refuse_unseen(strata[is.na(places)], object$strata_levels, "strata")
  as.double(places)
}

predict_survival <- function(object, newdata = NULL, times = NULL, strata = NULL) {
  if (!inherits(object, "hdcs") || !is_cox(object)) refuse("`object` must be a Cox fit from hdcs().")
  if (is.null(times)) times <- sort(unique(object$recipe$y[object$recipe$extra$fit$status > 0]))
  if (!is.numeric(times)) refuse("`times` must be numeric.")
  x <- if (is.null(newdata)) object$recipe$x else new_rows(object, newdata)
  strata <- new_strata(object, strata, newdata, nrow(x))
  curves <- matrix(NA_real_, nrow(x), length(times), dimnames = list(rownames(x), times))
  if (any(complete <- complete_rows(x, strata))) {
    curves[complete, ] <- query(object, "survival", x[complete, , drop = FALSE], I(as.vector(times)),
                                if (!is.null(strata)) I(strata[complete]))
  }
  structure(curves, class = c("hdcs_survival", class(curves)))
}

print.hdcs_survival <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

plot.hdcs_survival <- function(x, ..., xlab = "time", ylab = "chance of no event", ylim = 0:1, lty = 1,
                               col = seq_len(nrow(x))) {
  times <- as.numeric(colnames(x))
  graphics::matplot(c(0, sort(times)), rbind(1, t(unclass(x))[order(times), , drop = FALSE]), type = "s",
                    xlab = xlab, ylab = ylab, ylim = ylim, lty = lty, col = col, ...)
  if (nrow(x) <= 8) graphics::legend("bottomleft", rownames(x), lty = lty, col = col, bty = "n")
  invisible(x)
}

martingale_residuals <- function(object) {
  weights <- object$recipe$extra$fit$sample_weight
  residuals <- stats::setNames(rep(NA_real_, length(object$recipe$y)), rownames(object$recipe$x))
  residuals[if (is.null(weights)) TRUE else weights > 0] <- query(object, "martingale")
  residuals
}
