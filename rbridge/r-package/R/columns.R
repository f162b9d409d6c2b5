# Single columns of data: what is refused, and how a new one is made like its training column.

is_numbers <- function(x) is.numeric(x) || is.logical(x)

# bit64 keeps its integers in the bits of doubles. Those too long for a double can only be ids, and become text.
plain_numbers <- function(x) {
  if (is.list(x) && !is_genotypes(x) && !inherits(x, "POSIXlt")) {
    for (j in which(vapply(x, inherits, NA, "integer64"))) x[[j]] <- plain_numbers(x[[j]])
  }
  if (!inherits(x, "integer64")) return(x)
  loadNamespace("bit64")
  values <- suppressWarnings(as.double(x))
  if (any(abs(values) >= 2^53, na.rm = TRUE)) values <- as.character(x)
  structure(values, dim = dim(x), dimnames = dimnames(x), names = names(x))
}

# Genotypes such as Aa and aa may differ by case alone.
warn_of_spellings <- function(column, name) {
  levels <- grep("^([a-z])/?\\1$", stats::na.omit(as.character(unique(column))), TRUE, perl = TRUE, value = TRUE, invert = TRUE)
  alike <- Filter(function(own) length(own) > 1, split(levels, tolower(gsub("\\s+", " ", trimws(levels)))))
  if (length(alike)) {
    warning("Column '", name, "' has levels that differ only in case or spaces, and they count as different ones: ",
            quoted(unlist(alike)), ". If they are the same, spell them alike.", call. = FALSE)
  }
}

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
  column <- plain_numbers(column)
  like <- plain_numbers(like)
  if (length(dim(like)) == 2) return(conform_matrix(column, like, mismatch))
  if (is.logical(column) && all(is.na(column))) return(like[rep(NA_integer_, length(column))])
  if (is.factor(like)) {
    text <- as.character(column)
    if (is.numeric(column)) text <- ifelse(is.na(places <- match_labels(column, levels(like))), text, levels(like)[places])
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
  # factor() writes 100000 in one way for an integer, and in another for a double.
  if (is.numeric(like) && is.numeric(column) && !is.object(column)) {
    whole <- is.integer(like) && all(column %% 1 == 0 & abs(column) < 2^31, na.rm = TRUE)
    storage.mode(column) <- if (whole) "integer" else "double"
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
