# The additive model's components.

infer_component <- function(object, feature, grid = NULL, level = 0.95, simultaneous = FALSE) {
  if (!inherits(object, "hdcs_additive")) {
    stop("`object` must come from hdcs_additive().", call. = FALSE)
  }
  feature <- select_names(names(object$sizes), feature)
  if (length(feature) != 1) stop("Give one feature.", call. = FALSE)
  table <- query(object, "component", feature, unname(grid), error_rate(level), simultaneous)$table
  frame <- as_tidy(table, as.numeric(rownames(table)))
  names(frame)[1] <- "x"
  frame
}

tidy.hdcs_additive <- function(x, ...) data.frame(term = names(x$sizes), size = unname(x$sizes))

summary.hdcs_additive <- function(object, ...) {
  structure(query(object, "summary"), class = "hdcs_text")
}

plot.hdcs_additive <- function(x, feature = which.max(x$sizes), level = 0.95, ...) {
  pointwise <- infer_component(x, feature, level = level)
  joint <- suppressWarnings(infer_component(x, feature, level = level, simultaneous = TRUE))
  graphics::plot(pointwise$x, pointwise$estimate, type = "n", ylab = "component (centred)",
                 xlab = select_names(names(x$sizes), feature),
                 ylim = range(0, joint$conf.low, joint$conf.high, finite = TRUE), ...)
  shade <- function(band, colour) {
    graphics::polygon(c(band$x, rev(band$x)), c(band$conf.low, rev(band$conf.high)),
                      col = colour, border = NA)
  }
  shade(joint, "grey88")
  shade(pointwise, "grey72")
  graphics::lines(pointwise$x, pointwise$estimate)
  invisible(x)
}
