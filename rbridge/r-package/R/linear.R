# Inference on the linear model's coefficients.

INTERCEPT <- "(Intercept)"

has_intercept <- function(object) !is_cox(object) && option(object, "fit_intercept", TRUE)

with_intercept <- function(object, slopes) {
  c(if (has_intercept(object)) stats::setNames(object$intercept, INTERCEPT), slopes)
}

coef.hdcs <- function(object, type = c("penalized", "debiased"), ..., s = NULL) {
  no_others(...)
  if ((type <- match.arg(type)) == "penalized") note_request(object, "coef")
  at_strengths(object, s, function(fit) {
    if (type == "penalized") return(with_intercept(fit, fit$coef))
    table <- coefficient_table(fit)$table
    stats::setNames(table[, "estimate"], rownames(table))
  })
}

# The intercept is known by its position, since a column of `x` may have its name. A simultaneous
# family is the slopes alone, so it has no row for the intercept.
coefficient_table <- function(object, parm = TRUE, level = 0.95, simultaneous = FALSE) {
  labels <- names(coef(object))
  chosen <- select_positions(labels, with_terms_expanded(parm, object, names(object$coef)))
  wanted <- chosen - has_intercept(object)
  slopes <- setdiff(wanted, 0)
  features <- as.list(names(object$coef)[slopes])
  result <- query(object, "coef", features, error_rate(level), as.vector(simultaneous))
  if (0 %in% wanted && !simultaneous) {
    result$table <- rbind(query(object, "intercept", error_rate(level))$table, result$table)
    slopes <- c(0, slopes)
  }
  shown <- wanted %in% slopes
  result$table <- result$table[match(wanted[shown], slopes), , drop = FALSE]
  rownames(result$table) <- labels[chosen[shown]]
  result
}

confint.hdcs <- function(object, parm = TRUE, level = 0.95, simultaneous = FALSE, ..., selected = NULL) {
  no_others(...)
  if (!is.null(selected)) return(label_bounds(chosen_bounds(object, parm, selected, level, simultaneous), level))
  table <- coefficient_table(object, parm, level, simultaneous)$table
  label_bounds(table[, c("lower", "upper"), drop = FALSE], level)
}

label_bounds <- function(bounds, level) {
  tails <- 100 * c(1 - level, 1 + level) / 2
  colnames(bounds) <- paste(format(tails, trim = TRUE, scientific = FALSE, digits = 3), "%")
  bounds
}

vcov.hdcs_fit <- function(object, complete = TRUE, ...) {
  no_others(...)
  note_request(object, "vcov")
  labels <- names(coef(object))
  covariance <- query(object, "covariance")
  dimnames(covariance) <- list(labels, labels)
  kept <- complete | is.finite(diag(covariance))
  covariance[kept, kept, drop = FALSE]
}

infer_coef <- function(object, features = TRUE, method = "auto", level = 0.95, simultaneous = FALSE,
                       top = NULL) {
  if (!inherits(object, "hdcs")) refuse("`object` must come from hdcs().")
  labels <- names(object$coef)
  features <- as.list(select_names(labels, with_terms_expanded(features, object, labels)))
  confidence <- list(error_rate(level), as.vector(simultaneous))
  asked <- if (is.null(top)) list("coef by method", features, method) else list("top", features, method, as.vector(top))
  with_method(do.call(query, c(list(object), asked, confidence)))
}

with_method <- function(result) {
  ran <- result$account
  ran$references <- as.character(ran$references)
  ran$controls <- lapply(ran$controls, as.character)
  structure(as_tidy(result$table), guarantee = result$guarantee,
            method = structure(ran, class = "hdcs_method"))
}

print.hdcs_method <- function(x, ...) {
  only_printing(...)
  cat(x$text, "\n", sep = "")
  invisible(x)
}

infer_contrast <- function(object, L, level = 0.95, simultaneous = FALSE) {
  if (!inherits(object, "hdcs")) refuse("`object` must come from hdcs().")
  L <- as_weights(L, names(object$coef))
  as_tidy(query(object, "contrast", L, error_rate(level), as.vector(simultaneous))$table)
}
