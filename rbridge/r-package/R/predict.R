# Predictions and residuals of the linear and the additive model.

predict.hdcs_fit <- function(object, newdata = NULL,
                             interval = c("none", "prediction", "confidence"), level = 0.95,
                             method = c("debiased", "conformal"), ..., newx = NULL, s = NULL,
                             type = c("response", "link")) {
  no_others(...)
  match.arg(type)
  interval <- match.arg(interval)
  method <- match.arg(method)
  alpha <- error_rate(level)
  if (!is.null(newx)) {
    if (!is.null(newdata)) refuse("Give `newdata` or `newx`, not both.")
    newdata <- newx
  }
  if (length(s) > 1 && interval != "none") refuse("Intervals need a single `s`.")
  x <- if (is.null(newdata)) object$recipe$x else new_rows(object, newdata)
  result <- at_levels(object, s, function(fit) predict_rows(fit, x, interval, alpha, method))
  if (is.null(newdata)) stats::napredict(object$na.action, result) else result
}

predict_rows <- function(object, x, interval = "none", alpha = 0.05, method = "debiased") {
  result <- matrix(NA_real_, nrow(x), 3, dimnames = list(rownames(x), c("fit", "lwr", "upr")))
  if (any(complete <- stats::complete.cases(x))) {
    x <- x[complete, , drop = FALSE]
    result[complete, ] <- switch(interval,
      none = query(object, "predict", x),
      prediction = query(object, "prediction", x, alpha, method),
      confidence = query(object, "mean", x, alpha)$table[, c("estimate", "lower", "upper")]
    )
  }
  if (interval == "none") stats::setNames(result[, "fit"], rownames(result)) else result
}

fitted.hdcs_fit <- function(object, ..., s = NULL) {
  no_others(...)
  predict(object, s = s)
}

residuals.hdcs_fit <- function(object, ..., s = NULL, type = "response") {
  no_others(...)
  match.arg(type)
  errors <- at_levels(object, s, function(fit) fit$recipe$y - predict_rows(fit, fit$recipe$x))
  stats::naresid(object$na.action, errors)
}
