# The additive model's components.

infer_component <- function(object, feature, grid = NULL, level = 0.95, simultaneous = FALSE) {
  if (!inherits(object, "hdcs_additive")) refuse("`object` must come from hdcs_additive().")
  feature <- select_names(names(object$sizes), feature)
  if (length(feature) != 1) refuse("Give one feature.")
  if (!is.null(grid)) grid <- I(as.vector(grid))
  table <- query(object, "component", feature, grid, error_rate(level), as.vector(simultaneous))$table
  frame <- as_tidy(table, as.numeric(rownames(table)))
  names(frame)[1] <- "x"
  frame
}

coef.hdcs_additive <- function(object, ..., s = NULL) {
  no_others(...)
  widths <- query(object, "widths")
  labels <- paste0(rep(names(object$sizes), widths), ".", sequence(widths))
  at_strengths(object, s, function(fit) with_intercept(fit, stats::setNames(fit$coef, labels)))
}
