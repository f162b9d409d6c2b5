# Factors that label the rows: clusters, absorbed effects and strata.

LABELS <- c("cluster", "absorb", "strata")

is_call_to <- function(part, names) is.call(part) && deparse1(part[[1]]) %in% names

# Stored calls name this function. Each combination of its columns is a level, whatever their types.
combined_labels <- function(..., na.group = FALSE, shortlabel = TRUE, sep = ", ") {
  columns <- list(...)
  if (length(columns) == 1 && is.list(columns[[1]])) columns <- as.list(columns[[1]])
  columns <- lapply(unname(plain_numbers(columns)), function(column) {
    if (!is.numeric(column) || is.object(column)) return(column)
    values <- sort(unique(as.double(column)))
    factor(match(column, values), seq_along(values), label_text(values))
  })
  do.call(survival::strata, c(columns, na.group = na.group, shortlabel = TRUE))
}

combination <- function(parts) {
  if (length(parts) == 1 && is.null(names(parts))) return(parts[[1]])
  as.call(c(call(":::", quote(hdcs), quote(combined_labels)), parts))
}

# The operands of a chain such as a + b + c.
operands <- function(part, operators) {
  if (is_call_to(part, "(")) return(operands(part[[2]], operators))
  if (!is_call_to(part, operators) || length(part) != 3) return(list(part))
  c(operands(part[[2]], operators), operands(part[[3]], operators))
}

# Whether this is a column of labels, and not arithmetic that makes one, as firm * 100 + year does.
is_label_column <- function(part, value) {
  pieces <- operands(part, c(":", "^"))
  computed <- vapply(pieces, is_call_to, NA, c("+", "-", "*", "/", "%/%", "%%"))
  !any(computed) && all(vapply(pieces, function(piece) NROW(value(piece)) > 1, NA))
}

# One expression for each factor of a row argument. It may be written a + b or ~ a + b, as in fixest, or be
# names, a data frame or a list. a:b and a^b are the combinations of two. `value` evaluates an expression.
factor_expressions <- function(expression, name, value) {
  tried <- function(part) tryCatch(suppressWarnings(value(part)), error = function(e) NULL)
  written_out <- function(parts) lapply(parts, function(part) combination(operands(part, c(":", "^"))))
  for (part in operands(expression, "+")) {
    if (is_call_to(part, c("*", "/", "-", "|")) && all(vapply(as.list(part)[-1], is_label_column, NA, tried))) {
      refuse("`", name, "` takes no `", deparse1(part[[1]]), "` between factors. Write a + b for two factors, a:b for ",
             "their combinations, or I() around arithmetic.")
    }
  }
  parts <- operands(expression, "+")
  if (is_call_to(expression, c("+", ":", "^")) && all(vapply(parts, is_label_column, NA, tried))) return(written_out(parts))
  given <- tried(expression)
  if (inherits(given, "formula")) return(factor_expressions(given[[length(given)]], name, value))
  if (is.character(given) && length(given) <= 4 && is.null(dim(given))) {
    columns <- lapply(given, function(text) {
      if (is.null(tried(as.name(text)))) lapply(trimws(strsplit(text, "+", fixed = TRUE)[[1]]), as.name) else as.name(text)
    })
    columns <- unlist(columns)
    if (length(given) <= 2 || !any(vapply(lapply(columns, tried), is.null, NA))) return(columns)
  }
  if (is.matrix(given) && ncol(given) > 1) return(lapply(seq_len(ncol(given)), function(k) bquote(.(expression)[, .(k)])))
  if (!is.list(given) || inherits(given, "POSIXlt")) return(list(expression))
  keys <- if (is.null(names(given)) || !all(nzchar(names(given)))) seq_along(given) else names(given)
  lapply(keys, function(key) call("[[", expression, key))
}

# The row arguments with one column each. A second factor of `absorb` is `absorb.2`, and so on.
one_column_each <- function(by_row, value) {
  each <- Map(function(expression, name) {
    if (name == "subset" || is.null(expression)) return(stats::setNames(list(expression), name))
    parts <- if (name %in% LABELS) factor_expressions(expression, name, value) else list(named_column(expression, name, value))
    if (name == "strata") parts <- list(combination(parts))
    stats::setNames(parts, c(name, paste0(name, ".", seq_along(parts))[-1]))
  }, by_row, names(by_row))
  c(list(), do.call(c, unname(each)))
}

# A numeric row argument may give its column as ~w or "w".
named_column <- function(expression, name, value) {
  given <- tryCatch(value(expression), error = function(e) NULL)
  named <- is.character(given) && length(given) <= 2
  if (!named && !inherits(given, "formula")) return(expression)
  columns <- if (named) lapply(given, as.name) else term_variables(stats::terms(given))
  if (length(columns) != 1) refuse("`", name, "` must be one column.")
  columns[[1]]
}

factors_of <- function(by_row, name) by_row[sub("[.][0-9]+$", "", names(by_row)) %in% name]

# One factor stands alone, as it is stored. Several are a list.
unless_several <- function(factors) if (length(factors) == 1) factors[[1]] else if (length(factors)) factors

as_several <- function(stored) if (is.list(stored)) stored else list(stored)

label_codes <- function(labels, name) {
  if (NCOL(labels) != 1 || is.language(labels)) refuse("`", name, "` must be columns of labels, as in ", name, " = site.")
  if (anyNA(labels)) refuse("`", name, "` has missing labels.")
  as.double(match(labels, unique(labels)))
}

# Long numbers keep all their digits.
label_text <- function(levels) {
  text <- as.character(levels)
  if (is.numeric(levels)) ifelse(as.double(text) == levels, text, sprintf("%.17g", as.double(levels))) else text
}

# Each label's place among the training `levels`. The id 100000 is found, whether it was an integer, a double or text.
match_labels <- function(labels, levels) {
  text <- as.character(labels <- plain_numbers(labels))
  numbers <- parse_numbers(levels)
  numbers[numbers %in% numbers[duplicated(numbers)]] <- NA
  by_number <- match(if (is.numeric(labels)) labels else parse_numbers(text), numbers, incomparables = NA)
  places <- match(text, levels)
  places <- if (is.numeric(labels)) ifelse(is.na(by_number), places, by_number) else ifelse(is.na(places), by_number, places)
  # Combinations were once written as interaction() writes them.
  ifelse(is.na(places), match(text, gsub(", ", ".", levels, fixed = TRUE)), places)
}

# The expression for new rows: what it computed from a whole column, such as a median, is put in. If it depends on
# the other rows even so, it ends in an error.
for_new_rows <- function(expression, value, rows, scope) {
  if (!is.call(expression) || !any(all.vars(expression) %in% names(rows))) return(expression)
  whole <- value(expression)
  frozen <- function(part) {
    if (!is.call(part) || is_call_to(part, "function") || !any(all.vars(part) %in% names(rows))) return(part)
    own <- tryCatch(value(part), error = function(e) whole)
    if (is.atomic(own) && NROW(own) != NROW(whole)) own else as.call(c(part[[1]], lapply(as.list(part)[-1], frozen)))
  }
  expression <- frozen(expression)
  for (some in split(seq_along(whole), rank(xtfrm(whole), ties.method = "first") > length(whole) / 3)) {
    part <- tryCatch(eval(expression, take_rows(rows, some), scope), error = function(e) NULL)
    if (!identical(as.character(part), as.character(whole[some]))) {
      said <- paste0("`", deparse1(expression), "` depends on all the training rows. Give the new rows' `strata` or `absorb`.")
      return(call("{", expression, call("stop", said, call. = FALSE)))
    }
  }
  expression
}

take_rows <- function(columns, rows) {
  lapply(columns, function(column) if (length(dim(column)) == 2) column[rows, , drop = FALSE] else column[rows])
}

# What a design keeps of the row arguments' expressions. `rows` has the columns that they may use.
label_calls <- function(by_row, value, rows, scope) {
  absorbed <- factors_of(by_row, "absorb")
  names(absorbed) <- make.unique(vapply(absorbed, factor_name, ""))
  calls <- lapply(absorbed, for_new_rows, value, rows, scope)
  list(strata_call = for_new_rows(by_row[["strata"]], value, rows, scope), absorb_call = unless_several(calls))
}

factor_name <- function(part) {
  if (!is.language(part)) return("factor")
  if (is_call_to(part, c("$", "[[")) && !is.numeric(part[[3]])) return(as.character(part[[3]]))
  if (is_call_to(part, "hdcs:::combined_labels")) paste(vapply(as.list(part)[-1], factor_name, ""), collapse = ":")
  else strtrim(deparse1(part), 40)
}

# A stored expression's labels in `newdata`; NULL if that lacks its columns.
labels_in <- function(object, expression, newdata) {
  used <- all.vars(expression)
  if (!length(used) || !all(used %in% names(newdata))) return(NULL)
  eval(expression, plain_numbers(as.list(newdata)[used]), if (is.null(object$terms)) globalenv() else environment(object$terms))
}
