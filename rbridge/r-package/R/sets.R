# Confidence sets for the whole mean vector or coefficient vector.

new_set <- function(kind, x, y, options, level, extra = list()) {
  design <- from_matrix(x, y)
  if (!is.null(options$candidates)) {
    options$candidates <- lapply(unname(options$candidates), function(which) {
      as.list(select_names(colnames(design$x), which))
    })
  }
  if (!is.null(extra$selection)) {
    rows <- new_rows(c(design, list(recipe = design)), extra$selection[[1]])
    extra$selection <- list(rows, as_response(extra$selection[[2]], rows))
  }
  result <- new_result(kind, design$x, design$y, options, c(extra, alpha = error_rate(level)))
  structure(c(result, level = level), class = "hdcs_set")
}

hdcs_mean_set <- function(x, y, sigma = NULL, level = 0.95, selection = NULL, ...) {
  if (!is.null(selection) && !(is.list(selection) && length(selection) == 2)) {
    stop("`selection` must be list(x2, y2).", call. = FALSE)
  }
  extra <- if (is.null(selection)) list() else list(selection = selection)
  new_set("mean", x, y, list(sigma = sigma, ...), level, extra)
}

hdcs_uniform_set <- function(x, y, lam = NULL, sigma = NULL, level = 0.95, shape = "ellipse", ...) {
  new_set("uniform", x, y, list(lam = lam, sigma = sigma, ...), level, list(shape = shape))
}

hdcs_sparsity_ball <- function(x, y, sparsities = NULL, sigma = NULL, level = 0.95, ...) {
  new_set("sparsity", x, y, list(sparsities = unname(sparsities), sigma = sigma, ...), level)
}

coordinates <- function(set) {
  if (!inherits(set, "hdcs_set")) stop("`set` must be a confidence set.", call. = FALSE)
  names(set$center)
}

contains <- function(set, v) {
  labels <- coordinates(set)
  if ((if (is.null(dim(v))) length(v) else ncol(v)) != length(labels)) {
    stop("`v` needs one entry for each of the ", length(labels), " coordinates.", call. = FALSE)
  }
  query(set, "contains", as_weights(v, labels)) == 1
}

bounds <- function(set, L = NULL) {
  labels <- coordinates(set)
  query(set, "bounds", if (!is.null(L)) as_weights(L, labels))
}

confint.hdcs_set <- function(object, parm = TRUE, level = object$level, ...) {
  if (object$recipe$kind != "uniform") {
    stop("Only hdcs_uniform_set() has single intervals. Use bounds().", call. = FALSE)
  }
  wanted <- select_names(coordinates(object), parm)
  one <- function(name) query(object, "interval", name, error_rate(level))
  label_bounds(t(vapply(wanted, one, numeric(2))), level)
}

simulate.hdcs_set <- function(object, nsim = 1, seed = NULL, ...) {
  if (is.null(seed)) seed <- sample.int(.Machine$integer.max, 1)
  draws <- t(query(object, "sample", nsim, seed))
  colnames(draws) <- sprintf("sim_%d", seq_len(nsim))
  as.data.frame(draws)
}

summary.hdcs_set <- function(object, ...) structure(object$summary, class = "hdcs_text")

print.hdcs_set <- function(x, ...) {
  print(summary(x))
  invisible(x)
}

plot.hdcs_set <- function(x, which = 1:2, ...) {
  shown <- select_names(coordinates(x), which)
  if (length(shown) != 2) stop("`which` must pick two coordinates.", call. = FALSE)
  outline <- query(x, "outline", 1 * outer(shown, coordinates(x), "=="))
  graphics::plot(outline, type = "n", xlab = shown[1], ylab = shown[2], ...)
  graphics::polygon(outline, col = grDevices::grey(0.9))
  graphics::points(t(x$center[shown]), pch = 19)
  invisible(x)
}
