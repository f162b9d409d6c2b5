# A data frame's columns as features, with no formula: its names stay, and it can be of any width.

is_category <- function(column) is.factor(column) || is.character(column) || is.logical(column)

# One row of codes for each level in use. A lone level gives a constant column.
level_codes <- function(column, name) {
  if (is.logical(column)) return(stats::contrasts(column))
  column <- as.factor(column)
  if (!all(levels(column) %in% as.character(column))) {
    if (!is.null(attr(column, "contrasts"))) {
      warning("Column '", name, "' has unused levels, so its contrasts are dropped.", call. = FALSE)
    }
    column <- droplevels(column)
  }
  if (nlevels(column) < 2) return(matrix(0, nlevels(column), 1, dimnames = list(levels(column), NULL)))
  codes <- stats::contrasts(column)
  dimnames(codes) <- list(levels(column), colnames(codes, do.NULL = FALSE, prefix = ""))
  codes
}

learn_codes <- function(frame) {
  categories <- as.list(frame)[vapply(frame, is_category, NA) & !vapply(frame, is.matrix, NA)]
  Map(refuse_misread, categories, names(categories))
  Map(warn_of_spellings, categories, names(categories))
  Map(level_codes, categories, names(categories))
}

encode_column <- function(column, name, codes) {
  if (!is.null(codes)) {
    refuse_unseen(column, rownames(codes), name)
    values <- codes[match(as.character(column), rownames(codes)), , drop = FALSE]
    suffixes <- colnames(codes)
  } else {
    if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
    if (!is_numbers(unclass(column))) refuse("Column '", name, "' is of type ", typeof(column), ".")
    values <- matrix(as.double(column), NROW(column), NCOL(column))
    suffixes <- if (ncol(values) > 1) colnames(column, do.NULL = FALSE, prefix = "")
  }
  dimnames(values) <- list(NULL, paste0(name, suffixes))
  values
}

encode_frame <- function(columns, codes, row_names) {
  blocks <- Map(encode_column, columns, names(columns), codes[names(columns)])
  x <- do.call(cbind, unname(blocks))
  rownames(x) <- row_names
  x
}

from_mixed_frame <- function(frame, contrasts = NULL) {
  refuse_repeats(names(frame), names(frame), "`x`")
  names(frame) <- fill_names(names(frame))
  for (name in names(contrasts)) {
    if (!is_category(frame[[name]])) refuse("`contrasts` names '", name, "', which is no factor of `x`.")
    frame[[name]] <- factor(frame[[name]])
    own <- contrasts[[name]]
    stats::contrasts(frame[[name]], if (is.matrix(own)) ncol(own) else nlevels(frame[[name]]) - 1) <- own
  }
  codes <- learn_codes(frame)
  list(x = encode_frame(frame, codes, rownames(frame)), model = frame,
       columns = lapply(frame, prototype), codes = codes,
       xlevels = lapply(codes[!vapply(frame[names(codes)], is.logical, NA)], rownames))
}
