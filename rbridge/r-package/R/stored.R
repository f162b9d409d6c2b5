# A result is plain R data: its inputs, its options and what was computed from them. The Python
# object behind it is only a cache, rebuilt from those inputs when a new R process needs it.

FORMAT <- 1L

build <- function(recipe) {
  python_call("fit", recipe$kind, recipe$x, unname(recipe$y), recipe$options, recipe$extra)
}

new_result <- function(kind, x, y, options, extra = NULL) {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    stop("Options must be named, as in penalty = \"scad\".", call. = FALSE)
  }
  if ("random_state" %in% names(options) && is.null(options$random_state)) {
    options$random_state <- sample.int(.Machine$integer.max, 1)
  }
  recipe <- list(kind = kind, x = x, y = y, options = options, extra = extra)
  built <- build(recipe)
  c(list(format = FORMAT, key = built$key, recipe = recipe), built$facts)
}

query <- function(object, name, ...) {
  if (!identical(object$format, FORMAT)) {
    stop("This object has format ", format(object$format), ", and this release of hdcs reads ",
         "format ", FORMAT, ". Upgrade hdcs.", call. = FALSE)
  }
  key <- session$keys[[object$key]]
  answer <- python_call("query", if (is.null(key)) object$key else key, name, ...)
  if (!is.null(answer)) return(answer)
  built <- suppressWarnings(build(object$recipe))
  estimate <- function(x) unname(c(x[["coef"]], x[["center"]]))
  if (!isTRUE(all.equal(estimate(object), estimate(built$facts), tolerance = 1e-6))) {
    warning("Refitting the stored data gave different estimates; the new ones are used.",
            call. = FALSE)
  }
  if (built$key != object$key) session$keys[[object$key]] <- built$key
  python_call("query", built$key, name, ...)
}

error_rate <- function(level) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    stop("`level` must be a number between 0 and 1, such as 0.95.", call. = FALSE)
  }
  1 - level
}

label_bounds <- function(bounds, level) {
  tails <- 100 * c(1 - level, 1 + level) / 2
  colnames(bounds) <- paste(format(tails, trim = TRUE, scientific = FALSE, digits = 3), "%")
  bounds
}

print.hdcs_text <- function(x, ...) {
  cat(x, "\n", sep = "")
  invisible(x)
}
