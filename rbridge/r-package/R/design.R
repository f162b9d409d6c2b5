# From R's matrices, data frames and formulas to a labelled numeric matrix.

is_numbers <- function(x) is.numeric(x) || is.logical(x)

as_numeric_matrix <- function(x) {
  if (is.data.frame(x) && length(other <- names(x)[!vapply(x, is_numbers, NA)])) {
    stop("Column '", other[1], "' is not numeric. Use a formula to encode it.", call. = FALSE)
  }
  x <- if (is.data.frame(x)) as.matrix(x, rownames.force = TRUE) else as.matrix(x)
  if (!is_numbers(x)) stop("`x` must be numeric, not ", typeof(x), ".", call. = FALSE)
  matrix(as.double(x), nrow(x), ncol(x), dimnames = dimnames(x))
}

with_names <- function(x) {
  if (is.null(rownames(x))) rownames(x) <- seq_len(nrow(x))
  labels <- if (is.null(colnames(x))) character(ncol(x)) else colnames(x)
  colnames(x) <- ifelse(nzchar(labels), labels, paste0("x", seq_along(labels)))
  x
}

as_response <- function(y, x) {
  if (is.data.frame(y) || is.matrix(y)) y <- drop(as_numeric_matrix(y))
  if (!is_numbers(y) || is.matrix(y)) stop("The response must be one numeric column.", call. = FALSE)
  if (!is.null(names(y)) && setequal(names(y), rownames(x)) && !identical(names(y), rownames(x))) {
    stop("`x` and `y` have the same names in a different order.", call. = FALSE)
  }
  as.double(y)
}

drop_intercept <- function(design) {
  as_numeric_matrix(design[, attr(design, "assign") != 0, drop = FALSE])
}

from_matrix <- function(x, y) {
  if (is.data.frame(x) && !all(vapply(x, is_numbers, NA))) {
    frame <- stats::model.frame(stats::as.formula("~ .", baseenv()), x, na.action = stats::na.pass)
    return(from_frame(frame, y))
  }
  x <- as_numeric_matrix(x)
  list(x = with_names(x), y = as_response(y, x), named = !is.null(colnames(x)))
}

from_frame <- function(frame, y = stats::model.response(frame)) {
  terms <- attr(frame, "terms")
  if (is.null(y)) stop("The formula needs a response, as in y ~ a + b.", call. = FALSE)
  if (!is.null(stats::model.offset(frame))) {
    stop("Offsets are not supported; subtract it from the response.", call. = FALSE)
  }
  design <- stats::model.matrix(terms, frame)
  list(
    x = drop_intercept(design), y = as_response(y, design), terms = terms,
    xlevels = stats::.getXlevels(terms, frame), contrasts = attr(design, "contrasts"),
    na.action = attr(frame, "na.action")
  )
}

from_formula <- function(formula, data, na.action) {
  from_frame(stats::model.frame(formula, data, na.action = na.action, drop.unused.levels = TRUE))
}

# New rows with the training columns, in their order. Missing values stay.
new_rows <- function(object, newdata) {
  labels <- colnames(object$recipe$x)
  if (!is.null(object$terms)) {
    terms <- stats::delete.response(object$terms)
    frame <- stats::model.frame(terms, as.data.frame(newdata), na.action = stats::na.pass,
                                xlev = object$xlevels)
    stats::.checkMFClasses(attr(terms, "dataClasses"), frame)
    return(drop_intercept(stats::model.matrix(terms, frame, contrasts.arg = object$contrasts)))
  }
  if (is.null(dim(newdata)) && length(labels) > 1) newdata <- t(newdata)
  if (isTRUE(object$named) && !is.null(colnames(newdata))) {
    if (is.matrix(newdata)) newdata <- with_names(newdata)
    if (length(lacking <- setdiff(labels, colnames(newdata)))) {
      stop("`newdata` lacks the column(s) ", toString(utils::head(lacking)), ".", call. = FALSE)
    }
    newdata <- newdata[, labels, drop = FALSE]
  }
  newdata <- with_names(as_numeric_matrix(newdata))
  if (ncol(newdata) != length(labels)) {
    stop("`newdata` has ", ncol(newdata), " columns, not ", length(labels), ".", call. = FALSE)
  }
  colnames(newdata) <- labels
  newdata
}

# Names for what R's indexing selects: names, positions from 1, negatives or a logical mask.
select_names <- function(labels, which) {
  if (is.factor(which)) which <- as.character(which)
  chosen <- unname(stats::setNames(labels, labels)[which])
  if (anyNA(chosen) || (is.numeric(which) && any(which == 0))) {
    stop("Unknown name, or position outside 1 to ", length(labels), ", among: ",
         toString(utils::head(which)), ".", call. = FALSE)
  }
  chosen
}

# Weights as rows over `labels`. Named weights may leave out their zeros.
as_weights <- function(L, labels) {
  L <- as_numeric_matrix(if (is.null(dim(L))) t(L) else L)
  if (is.null(colnames(L)) || identical(colnames(L), labels)) {
    if (ncol(L) != length(labels)) {
      stop("Expected ", length(labels), " entries, and got ", ncol(L), ".", call. = FALSE)
    }
    colnames(L) <- labels
    return(with_names(L))
  }
  full <- matrix(0, nrow(L), length(labels), dimnames = list(rownames(L), labels))
  full[, select_names(labels, colnames(L))] <- L
  with_names(full)
}
