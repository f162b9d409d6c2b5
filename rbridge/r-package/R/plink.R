# Genotypes from PLINK files.

# The byte -127, which bed-reader writes for a missing call.
NO_CALL <- as.raw(129)

is_path <- function(x) is.character(x) && length(x) == 1 && !is.na(x)

table_from_columns <- function(table) {
  columns <- lapply(table$columns[as.character(seq_along(table$names) - 1)], function(column) {
    replace(column, if (is.character(column)) !nzchar(column) else is.na(column), NA)
  })
  structure(columns, names = table$names, row.names = table$rows, class = "data.frame")
}

# Python finds the ids in this. Row names are a column without a name.
table_as_text <- function(table) {
  if (!nrow(table) || !ncol(table)) refuse("The phenotypes are empty.")
  if (any(lengths(table) != nrow(table))) refuse("Each column of `phenotypes` must be a vector.")
  columns <- plain_numbers(as.list(table))
  if (.row_names_info(table) > 0) columns <- c(list(rownames(table)), columns)
  text <- lapply(unname(columns), function(column) {
    plain <- is.double(column) && !is.object(column)
    I(replace(if (plain) sprintf("%.15g", column) else as.character(column), is.na(column), ""))
  })
  list(names = I(names(columns)), columns = text)
}

take_phenotypes <- function(table, take, ids) {
  table <- as.data.frame(table)[take$rows, take$names, drop = FALSE]
  table[] <- lapply(table, function(column) {
    column <- plain_numbers(column)
    column[column %in% -9] <- NA
    if (is.factor(column)) factor(column, setdiff(levels(column), "-9")) else column
  })
  rownames(table) <- ids
  for (name in names(Filter(is_category, table))) warn_of_spellings(table[[name]], name)
  table
}

genotype_matrix <- function(reply) {
  n <- length(reply$samples$rows)
  if (!is.null(reply$dosages)) {
    x <- as.double(reply$dosages)
  } else if (is.null(reply$imputed)) {
    x <- as.integer(reply$calls)
  } else {
    gaps <- which(reply$calls == NO_CALL)
    x <- as.double(reply$calls)
    x[gaps] <- reply$means[(gaps - 1) %/% n + 1]
  }
  dim(x) <- c(n, length(reply$map$rows))
  dimnames(x) <- list(reply$samples$rows, reply$map$rows)
  attr(x, "imputed") <- reply$imputed
  attr(x, "alleles") <- reply$alleles
  x
}

# New genotypes that count the alleles which the fit counted. Python turns those that stay in their files.
with_trained_alleles <- function(x, trained, labels) {
  given <- attr(x, "alleles", exact = TRUE)
  if (is.null(given) || identical(given, trained)) return(x)
  if (is.null(trained)) {
    if (is.matrix(x)) {
      warning("The fit's genotypes had lost their alleles, as a matrix does when it is subsetted, so these cannot be ",
              "matched to them. Fit with `subset`, or use hdcs_open_plink().", call. = FALSE)
    }
    return(x)
  }
  if (is_genotypes(x)) {
    x$trained <- trained
    return(x)
  }
  swapped <- strsplit(python_call("swapped variants", trained, given, as.list(intersect(labels, colnames(x)))), "\n")[[1]]
  if (any(x[, swapped] < 0 | x[, swapped] > 2, na.rm = TRUE)) refuse("The swapped variants no longer hold counts from 0 to 2.")
  x[, swapped] <- 2L - x[, swapped]
  x
}

hdcs_read_plink <- function(prefix, missing = c("raise", "mean"), phenotypes = NULL,
                            phenotype_id = NULL, zero = NULL) {
  if (!is_path(prefix)) refuse("`prefix` must be one path.")
  ask_plink("plink", path.expand(unname(prefix)), match.arg(missing), phenotypes, phenotype_id, zero,
            function(reply, tables) list(x = genotype_matrix(reply)))
}

# The tables of the files, after what `genotypes` makes of them and of Python's reply.
ask_plink <- function(operation, prefix, missing, phenotypes, phenotype_id, zero, genotypes, scheduler = NULL) {
  file <- if (is_path(phenotypes)) path.expand(unname(phenotypes))
  frame <- if (is.data.frame(phenotypes)) table_as_text(phenotypes)
  if (!is.null(phenotypes) && is.null(file) && is.null(frame)) {
    refuse("`phenotypes` must be a path or a data frame.")
  }
  ids <- if (!is.null(phenotype_id)) as.list(unname(phenotype_id))
  arguments <- list(operation, prefix, missing, file, frame, ids)
  reply <- do.call(python_call, c(arguments, if (is.null(scheduler)) unname(zero) else list(unname(zero), unname(scheduler))))
  tables <- list(
    map = table_from_columns(reply$map),
    samples = table_from_columns(reply$samples),
    phenotypes = if (!is.null(frame)) take_phenotypes(phenotypes, reply$take, reply$samples$rows)
                 else if (!is.null(file)) table_from_columns(reply$phenotypes),
    source = reply$source
  )
  c(genotypes(reply, tables), tables)
}
