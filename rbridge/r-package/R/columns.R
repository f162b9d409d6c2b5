# Single columns of data: what is refused, and how a new one is made like its training column.

is_numbers <- function(x) is.numeric(x) || is.logical(x)

refuse_repeats <- function(labels, used, owner) {
  if (length(repeated <- intersect(labels[duplicated(labels)], used))) {
    refuse(owner, ": more than one column is named ", quoted(repeated), ". Rename them.")
  }
}

parse_numbers <- function(text) suppressWarnings(as.numeric(text))

describe_cell <- function(text, row) paste0("'", text[row], "' in row ", row)

MISSING_MARKS <- c("", "?", ".", "-", "--", "*", "na", "n/a", "#n/a", "nan", "null", "none", "missing")

# Labels such as "1", "2", "3+" are categories. Text that is mostly numbers was misread if the rest
# only marks missing values, or if the numbers are too varied to be labels.
refuse_misread <- function(column, name) {
  if (!is.character(column)) return()
  cells <- trimws(column[!is.na(column)])
  marked <- tolower(cells) %in% MISSING_MARKS
  numbers <- parse_numbers(sub(",", ".", cells[!marked], fixed = TRUE))
  if (sum(!is.na(numbers)) <= length(numbers) / 2) return()
  distinct <- unique(numbers[!is.na(numbers)])
  varied <- length(distinct) > 5 && (length(distinct) > length(numbers) / 2 || any(distinct %% 1 != 0))
  if (!varied && (anyNA(numbers) || !any(marked))) return()
  row <- match(TRUE, !is.na(column) & is.na(parse_numbers(column)))
  refuse("Column '", name, "' is numbers stored as text",
         if (!is.na(row)) paste0(", because of ", describe_cell(column, row)),
         ". Read the file with `na.strings` or `dec`, or use as.numeric(). For categories, use factor().")
}

# A column without its rows: its class, levels, units and column names.
prototype <- function(column) {
  if (length(dim(column)) == 2) column[0, , drop = FALSE] else unname(column[0])
}

conform <- function(column, like, name) {
  mismatch <- function(...) refuse("Column '", name, "' of the new rows ", ..., ".")
  if (length(dim(like)) == 2) return(conform_matrix(column, like, mismatch))
  if (is.logical(column) && all(is.na(column))) return(like[rep(NA_integer_, length(column))])
  if (is.factor(like)) {
    text <- as.character(column)
    levels <- union(levels(like), text[!is.na(text)])
    return(factor(text, levels, exclude = NULL, ordered = is.ordered(like)))
  }
  if (is.character(like)) return(as.character(column))
  if (is.numeric(like) && (is.character(column) || is.factor(column))) {
    text <- as.character(column)
    column <- parse_numbers(text)
    row <- match(TRUE, is.na(column) & !is.na(text))
    if (!is.na(row)) mismatch("must be numeric, but has ", describe_cell(text, row))
  }
  if (kind_of(column) != kind_of(like)) {
    mismatch("is ", kind_of(column), ", but was ", kind_of(like), " in training")
  }
  if (inherits(like, "difftime")) units(column) <- units(like)
  column
}

kind_of <- function(column) {
  if (is_numbers(column)) return("numeric or logical")
  if (inherits(column, "Date")) "Date" else setdiff(c(class(column), typeof(column)), "AsIs")[1]
}

conform_matrix <- function(column, like, mismatch) {
  if (is.null(dim(column))) column <- if (ncol(like) == 1) cbind(unname(column)) else t(column)
  if (ncol(column) != ncol(like)) mismatch("has ", ncol(column), " columns, not ", ncol(like))
  labels <- colnames(like)
  if (length(labels) && !anyDuplicated(labels) && setequal(colnames(column), labels)) {
    column <- column[, labels, drop = FALSE]
  }
  if (is.data.frame(like)) column else as.matrix(column)
}

refuse_unseen <- function(column, levels, name) {
  if (length(unseen <- setdiff(as.character(column), c(levels, NA)))) {
    refuse("Column '", name, "' has the new level(s) ", quoted(unseen), ". Training had ",
           quoted(levels), if (length(levels) > 6) " and others", ".")
  }
}
