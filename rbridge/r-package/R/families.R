# Logistic and Poisson fits: the family, its response and offset, and predictions.

LINKS <- c(gaussian = "identity", binomial = "logit", poisson = "log")

# The family's name, from anything that glm takes.
family_name <- function(family) {
  if (is.null(family)) return("gaussian")
  if (is.function(family)) family <- family()
  name <- if (inherits(family, "family")) family$family else family
  if (identical(name, "quasipoisson")) name <- "poisson"
  if (!is.character(name) || length(name) != 1 || !name %in% names(LINKS)) {
    refuse("`family` must be gaussian, binomial or poisson.")
  }
  if (inherits(family, "family") && family$link != LINKS[[name]]) {
    refuse("The ", name, " family has only the ", LINKS[[name]], " link here.")
  }
  name
}

is_generalised <- function(object) object$recipe$kind %in% c("binomial", "poisson")

family.hdcs_fit <- function(object, ...) {
  no_others(...)
  getExportedValue("stats", if (is_generalised(object)) object$recipe$kind else "gaussian")()
}

# Two labels as 0 and 1. As in glm, the first level is the failure.
as_classes <- function(y) {
  if (is.data.frame(y) && ncol(y) == 1) y <- y[[1]]
  if (NCOL(y) != 1) {
    refuse("The response must be one column of two labels. For counts of successes and failures, ",
           "give each outcome a row, with its count in `weights`.")
  }
  labels <- levels(factor(y))
  if (length(labels) != 2) {
    refuse("The response has ", length(labels), if (length(labels) == 1) " class" else " classes",
           " (", quoted(labels), "), and binomial needs two.")
  }
  structure(as.double(factor(y)) - 1, names = names(y), classes = labels)
}

# The offset of new rows: as given, or else from the formula and the call, as predict.glm finds it.
new_offset <- function(object, offset, newdata, count) {
  if (is.null(offset) && !is.null(object$recipe$extra$fit$offset)) {
    if (is.null(newdata)) return(object$recipe$extra$fit$offset)
    parts <- c(term_variables(object$terms)[attr(object$terms, "offset")], object$offset_call)
    known <- function(part) length(all.vars(part)) && all(all.vars(part) %in% names(newdata))
    if (is.null(object$terms) || !length(parts) || !all(vapply(parts, known, NA))) {
      refuse("The fit had an offset, and `newdata` does not hold it. Give `offset`, or 0 for none.")
    }
    offset <- Reduce(`+`, lapply(parts, eval, newdata, environment(object$terms)))
  }
  if (is.null(offset)) return(NULL)
  if (!is_numbers(offset) || !length(offset) %in% c(1, count)) refuse("`offset` needs one number for each row.")
  rep_len(as.double(offset), count)
}

predict_generalised <- function(object, x, interval, alpha, side, type, offset) {
  binary <- object$recipe$kind == "binomial"
  if (type == "class" && (!binary || interval != "none")) refuse("type = \"class\" is for a binomial fit, without an interval.")
  complete <- stats::complete.cases(x, offset)
  sets <- binary && interval == "prediction"
  columns <- if (sets) object$classes else c("fit", "lwr", "upr")
  result <- matrix(NA_real_, nrow(x), length(columns), dimnames = list(rownames(x), columns))
  if (any(complete)) {
    x <- x[complete, , drop = FALSE]
    offset <- offset[complete]
    result[complete, ] <- switch(if (sets) "sets" else interval,
      none = query(object, "linear", x, offset),
      confidence = query(object, "linear mean", x, alpha, offset)$table[, c("estimate", "lower", "upper")],
      sets = query(object, "classes", x, alpha, offset),
      prediction = query(object, "counts", x, alpha, side, offset)
    )
  }
  if (sets) return(result > 0)
  if (interval != "prediction" && type == "response") result[] <- if (binary) stats::plogis(result) else exp(result)
  if (interval != "none") return(result)
  fit <- stats::setNames(result[, "fit"], rownames(result))
  if (type == "class") factor(fit > 0, c(FALSE, TRUE), object$classes) else fit
}
