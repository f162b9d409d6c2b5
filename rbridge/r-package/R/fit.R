# Fitting the linear and the additive model, and the methods that they share.

hdcs <- function(x, ...) UseMethod("hdcs")

hdcs.default <- function(x, y, ...) new_fit("linear", from_matrix(x, y), list(...), match.call())

hdcs.formula <- function(formula, data = NULL, ..., na.action = getOption("na.action")) {
  new_fit("linear", from_formula(formula, data, na.action), list(...), match.call())
}

hdcs_additive <- function(x, ...) UseMethod("hdcs_additive")

hdcs_additive.default <- function(x, y, ...) {
  new_fit("additive", from_matrix(x, y), list(...), match.call())
}

hdcs_additive.formula <- function(formula, data = NULL, ..., na.action = getOption("na.action")) {
  new_fit("additive", from_formula(formula, data, na.action), list(...), match.call())
}

new_fit <- function(kind, design, options, call) {
  if (!is.null(design$terms) && attr(design$terms, "intercept") == 0) options$fit_intercept <- FALSE
  dropped <- design$na.action
  if (length(dropped) && length(options[["cv"]]) == length(design$y) + length(dropped)) {
    options$cv <- options$cv[-dropped]
  }
  class <- if (kind == "linear") "hdcs" else "hdcs_additive"
  call[[1]] <- as.name(class)
  fit <- new_result(kind, design$x, design$y, options)
  if (kind == "linear") names(fit$coef) <- colnames(design$x)
  kept <- design[setdiff(names(design), c("x", "y"))]
  structure(c(fit, kept, list(call = call)), class = c(class, "hdcs_fit"))
}

option <- function(object, name, default) {
  value <- object$recipe$options[[name]]
  if (is.null(value)) default else value
}

predict.hdcs_fit <- function(object, newdata = NULL,
                             interval = c("none", "prediction", "confidence"), level = 0.95,
                             method = c("debiased", "conformal"), ...) {
  chkDots(...)
  interval <- match.arg(interval)
  alpha <- error_rate(level)
  x <- if (is.null(newdata)) object$recipe$x else new_rows(object, newdata)
  result <- matrix(NA_real_, nrow(x), 3, dimnames = list(rownames(x), c("fit", "lwr", "upr")))
  if (any(complete <- stats::complete.cases(x))) {
    x <- x[complete, , drop = FALSE]
    result[complete, ] <- switch(interval,
      none = query(object, "predict", x),
      prediction = query(object, "prediction", x, alpha, match.arg(method)),
      confidence = query(object, "mean", x, alpha)$table[, c("estimate", "lower", "upper")]
    )
  }
  if (interval == "none") result <- stats::setNames(result[, "fit"], rownames(result))
  if (is.null(newdata)) stats::napredict(object$na.action, result) else result
}

fitted.hdcs_fit <- function(object, ...) predict(object)

residuals.hdcs_fit <- function(object, ...) {
  x <- object$recipe$x
  errors <- stats::setNames(object$recipe$y - query(object, "predict", x), rownames(x))
  stats::naresid(object$na.action, errors)
}

nobs.hdcs_fit <- function(object, ...) length(object$recipe$y)

print.hdcs_fit <- function(x, ...) {
  about <- glance(x)
  cat("Call: ", paste(utils::head(deparse(x$call), 3), collapse = "\n"), "\n\n", sep = "")
  cat(sprintf("%s with lam = %.4g keeps %d of %d features, from %d rows.\n",
              about$penalty, about$lam, about$selected, about$features, about$nobs))
  cat(sprintf("Typical prediction error: %.4g\n", about$sigma))
  invisible(x)
}

glance.hdcs_fit <- function(x, ...) {
  data.frame(
    nobs = nobs(x), features = ncol(x$recipe$x),
    selected = sum((if (is.null(x$sizes)) x$coef else x$sizes) != 0),
    penalty = option(x, "penalty", "lasso"), recipe = option(x, "recipe", "calibrated"),
    lam = x$lam, sigma = x$sigma
  )
}

# The same generics as in the generics package, so that neither it nor broom is needed.
tidy <- function(x, ...) UseMethod("tidy")

glance <- function(x, ...) UseMethod("glance")

tidy.default <- function(x, ...) from_generics("tidy", x, ...)

glance.default <- function(x, ...) from_generics("glance", x, ...)

from_generics <- function(name, x, ...) {
  if (!requireNamespace("generics", quietly = TRUE)) {
    stop("No ", name, " method for class ", class(x)[1], ".", call. = FALSE)
  }
  # Called from outside this namespace, so that dispatch cannot come back to the default here.
  do.call(getExportedValue("generics", name), list(x, ...), quote = TRUE, envir = baseenv())
}

hdcs_data <- function(name = c("boston", "mice", "riboflavin"), ...) {
  data <- python_call("dataset", match.arg(name), list(...))
  if (rownames(data$x)[1] == "0") rownames(data$x) <- names(data$y) <- seq_along(data$y)
  data
}
