# Inference on the linear model's coefficients.

INTERCEPT <- "(Intercept)"

has_intercept <- function(object) option(object, "fit_intercept", TRUE)

with_intercept <- function(object, slopes) {
  c(if (has_intercept(object)) stats::setNames(object$intercept, INTERCEPT), slopes)
}

coef.hdcs <- function(object, type = c("penalized", "debiased"), ..., s = NULL) {
  no_others(...)
  type <- match.arg(type)
  at_levels(object, s, function(fit) {
    if (type == "penalized") return(with_intercept(fit, fit$coef))
    table <- coefficient_table(fit)$table
    stats::setNames(table[, "estimate"], rownames(table))
  })
}

# The intercept is known by its position, since a column of `x` may have its name. A simultaneous
# family is the slopes alone, so it has no row for the intercept.
coefficient_table <- function(object, parm = TRUE, level = 0.95, simultaneous = FALSE) {
  labels <- names(coef(object))
  chosen <- select_positions(labels, parm)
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

confint.hdcs <- function(object, parm = TRUE, level = 0.95, simultaneous = FALSE, ...) {
  no_others(...)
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
  labels <- names(coef(object))
  covariance <- query(object, "covariance")
  dimnames(covariance) <- list(labels, labels)
  kept <- complete | is.finite(diag(covariance))
  covariance[kept, kept, drop = FALSE]
}

infer_contrast <- function(object, L, level = 0.95, simultaneous = FALSE) {
  if (!inherits(object, "hdcs")) refuse("`object` must come from hdcs().")
  L <- as_weights(L, names(object$coef))
  as_tidy(query(object, "contrast", L, error_rate(level), as.vector(simultaneous))$table)
}

summary.hdcs <- function(object, ...) {
  no_others(...)
  result <- coefficient_table(object)
  coefficients <- result$table[, c("penalized", "estimate", "std_err", "t", "pvalue"), drop = FALSE]
  colnames(coefficients) <- c("Penalized", "Estimate", "Std. Error", "t value", "Pr(>|t|)")
  parts <- list(fit = object, coefficients = coefficients, advice = query(object, "notes"))
  structure(c(parts, result[intersect(c("method", "guarantee", "notes", "covariance"), names(result))]), class = "summary.hdcs")
}

print.summary.hdcs <- function(x, max_rows = 20, ...) {
  refuse_unknown(written(...), names(c(formals(stats::printCoefmat), formals(print.default))))
  print(x$fit)
  table <- x$coefficients
  robust <- if (isTRUE(x$covariance != "nonrobust")) paste0(", ", x$covariance, " errors")
  cat("\n", x$method, robust, "\n", sep = "")
  if (nrow(table) > max_rows) {
    cat("The", max_rows, "of", nrow(table), "with the largest |t|:\n")
    table <- table[utils::head(order(-abs(table[, "t value"])), max_rows), , drop = FALSE]
  }
  stats::printCoefmat(table, cs.ind = 1:3, tst.ind = 4, ...)
  notes <- gsub("groups=", "cluster=", unlist(strsplit(as.character(x$notes), "\n")))
  writeLines(c("", strwrap(c(paste("Guarantee:", x$guarantee), x$advice[nzchar(x$advice)], sprintf("Warning: %s", notes)), exdent = 2)))
  invisible(x)
}
