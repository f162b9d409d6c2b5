# The features that the data chose: their intervals, and how often they are chosen.

infer_selected <- function(object, level = 0.95, simultaneous = FALSE) {
  if (!inherits(object, "hdcs")) refuse("`object` must come from hdcs() or from_fit().")
  with_method(query(object, "selected", error_rate(level), as.vector(simultaneous)))
}

# The intervals of the `selected` slopes, which were chosen among those of `parm` by any rule.
chosen_bounds <- function(object, parm, selected, level, simultaneous) {
  labels <- names(coef(object))
  slopes <- function(which) {
    positions <- select_positions(labels, with_terms_expanded(which, object, names(object$coef)))
    labels[positions[positions > has_intercept(object)]]
  }
  if (is.logical(selected) && length(selected) != length(labels)) {
    refuse("A logical `selected` needs an entry for each of the ", length(labels), " in coef(object).")
  }
  if (length(outside <- setdiff(slopes(selected), slopes(parm)))) {
    refuse("`selected` has ", quoted(outside), ", which `parm` does not.")
  }
  query(object, "chosen", as.list(unique(slopes(parm))), as.list(slopes(selected)), error_rate(level),
        as.vector(simultaneous))
}

selection_frequencies <- function(object, n_pairs = 50, max_selected = NULL) {
  if (!inherits(object, "hdcs")) refuse("`object` must come from hdcs() or from_fit().")
  found <- query(object, "frequencies", as.vector(n_pairs), as.vector(max_selected))
  found$table <- data.frame(term = rownames(found$table), frequency = found$table[, "frequency"],
                            false.selections = found$table[, "false_selections"], row.names = NULL)
  structure(found, class = "hdcs_frequencies")
}

print.hdcs_frequencies <- function(x, ...) {
  only_printing(...)
  cat(sub("false_selections", "false.selections", strsplit(x$summary, "\n")[[1]]), sep = "\n")
  invisible(x)
}

plot.hdcs_frequencies <- function(x, threshold = 0.9, max_rows = 20, ...) {
  only_graphical(written(...), graphics::dotchart)
  if (!is.numeric(threshold) || length(threshold) != 1 || !isTRUE(threshold > 0.5 && threshold <= 1)) {
    refuse("`threshold` must be above 0.5 and at most 1.")
  }
  shown <- x$table[rev(seq_len(min(nrow(x$table), max_rows))), ]
  bound <- sprintf("At most %.2g false selections are expected beyond the line", x$bound / (2 * threshold - 1))
  draw <- function(..., xlim = 0:1, pch = 19, xlab = "share of halves that select it", sub = bound) {
    graphics::dotchart(shown$frequency, shown$term, xlim = xlim, pch = pch, xlab = xlab, sub = sub, ...)
  }
  draw(...)
  graphics::abline(v = threshold, lty = 2)
  invisible(x)
}
