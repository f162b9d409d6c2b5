# The parts of a formula that are not columns. hdcs has strata(), cluster() and offset(), and refuses the others.

FOR_CURVES <- "For a curve, use splines::ns() or hdcs_additive()."
FOR_FRAILTY <- "There are no random effects. Use cluster() for robust errors, or strata()."
SPECIALS <- c(
  frailty = FOR_FRAILTY, frailty.gamma = FOR_FRAILTY, frailty.gaussian = FOR_FRAILTY, frailty.t = FOR_FRAILTY,
  Error = FOR_FRAILTY, pspline = FOR_CURVES, s = FOR_CURVES, te = FOR_CURVES, ti = FOR_CURVES, lo = FOR_CURVES,
  ridge = "Use penalty = \"elastic-net\" with l1_ratio = 0.", tt = "hdcs has no effects that change with time.",
  lag = "That of stats leaves a column as it is. Compute the lagged column beforehand.",
  offset = "R takes it for an offset only if it is written without `stats::`."
)
# These packages' functions in a formula are instructions to their own fitting, unless they only make columns.
MODELLING_PACKAGES <- c("survival", "mgcv", "gam", "gamlss", "lme4", "nlme", "glmmTMB", "brms", "fixest", "plm", "lfe",
                        "dynlm", "coxme", "timereg", "rms")
PLAIN_FUNCTIONS <- c("Surv", "nsk", "rcs", "pol", "lsp", "i", "strata")

calls_in <- function(part) if (is.call(part)) c(list(part), do.call(c, lapply(Filter(is.call, as.list(part)[-1]), calls_in)))

# A function that the user wrote is never a special, whatever its name.
refuse_specials <- function(terms) {
  for (part in do.call(c, lapply(term_variables(terms)[-1], calls_in))) {
    name <- sub(".*::", "", written_as <- deparse1(part[[1]]))
    found <- if (is.name(part[[1]])) get0(name, environment(terms), mode = "function")
             else tryCatch(eval(part[[1]], environment(terms)), error = function(e) NULL)
    package <- if (is.function(found) && !is.primitive(found)) environmentName(environment(found)) else ""
    foreign <- package %in% MODELLING_PACKAGES && !name %in% PLAIN_FUNCTIONS
    listed <- name %in% names(SPECIALS) && written_as != "offset" && (is.null(found) || package == "stats")
    if (foreign || listed) {
      advice <- if (name %in% names(SPECIALS)) SPECIALS[[name]] else "Compute the column beforehand."
      refuse("hdcs does not implement ", written_as, "() in a formula. ", advice)
    }
  }
}

refuse_bars <- function(terms, value) {
  is_logical <- function(part) is.logical(tryCatch(suppressWarnings(value(part)), error = function(e) NULL))
  for (part in term_variables(terms)) {
    if (is_call_to(part, c("|", "||")) && !(is_logical(part[[2]]) && is_logical(part[[3]]))) {
      refuse("R would read `", deparse1(part), "` as a logical or. Random effects are not supported, ",
             "and instruments need hdcs_iv(instruments = ). For fixed effects, leave the bar out and give absorb = firm + year; ",
             "if you mean or, put it inside I().")
    }
  }
}

# The formula without its terms strata() and cluster(); those terms; and the row arguments that they stand for.
survival_terms <- function(formula) {
  if (!any(c("strata", "cluster") %in% setdiff(all.names(formula[[3]]), all.vars(formula[[3]])))) {
    return(list(formula = formula))
  }
  is_special <- function(part) is_call_to(part, paste0(c("", "", "survival::", "survival::"), c("strata", "cluster")))
  terms <- stats::terms(formula, allowDotAsName = TRUE)
  special <- vapply(variables <- term_variables(terms), is_special, NA)
  uses <- attr(terms, "factors")[special, , drop = FALSE] > 0
  without <- function(part) {
    if (is_special(part)) return(NULL)
    if (!is_call_to(part, c("+", "-", "("))) return(part)
    rest <- lapply(as.list(part)[-1], without)
    if (length(rest) == 2 && is.null(rest[[2]])) return(rest[[1]])
    if (length(rest <- Filter(Negate(is.null), rest))) as.call(c(part[[1]], rest))
  }
  whole <- formula
  formula[[3]] <- if (is.null(rest <- without(formula[[3]]))) 1 else rest
  used <- variables[special][rowSums(uses) > 0]
  for (part in unique(crossed <- Filter(is_special, calls_in(formula[[3]])))) {
    if (endsWith(deparse1(part[[1]]), "cluster") || !any(vapply(used, identical, NA, part))) {
      refuse("cluster() must be a term of its own, and so must strata() or else be part of an interaction.")
    }
    formula[[3]] <- call("-", formula[[3]], part)
  }
  inside <- split(lapply(used, function(part) as.list(part)[-1]), sub(".*::", "", vapply(used, function(part) deparse1(part[[1]]), "")))
  by_row <- list()
  if (length(inside$strata)) by_row$strata <- combination(lapply(inside$strata, combination))
  if (length(inside$cluster)) by_row$cluster <- Reduce(function(a, b) call("+", a, b), do.call(c, inside$cluster))
  list(formula = formula, terms = used, by_row = by_row, whole = if (length(crossed)) whole)
}

# As in coxph, a factor's interaction with the strata is coded as if the strata had their own columns.
coded_like <- function(terms, whole) {
  own <- attr(terms, "factors")
  theirs <- attr(whole, "factors")[rownames(own), , drop = FALSE]
  members <- function(factors) apply(factors > 0, 2, function(used) toString(which(used)))
  attr(terms, "factors")[] <- theirs[, match(members(own), members(theirs))]
  terms
}

# A term such as dplyr's lag(x) reads the neighbouring row, which must not be another unit's. It is found by putting
# whole units in another order.
refuse_crossing <- function(terms, units, rows, value) {
  for (part in Filter(function(part) is.call(part) && any(all.vars(part) %in% names(rows)), term_variables(terms))) {
    moves <- function(labels) {
      codes <- match(labels, unique(labels))
      order <- order(-(codes * sqrt(2)) %% 1, method = "radix")
      same <- tryCatch(suppressWarnings({
        old <- take_rows(list(value(part)), order)[[1]]
        new <- eval(part, take_rows(rows, order), environment(terms))
        if (is.numeric(old)) all.equal(as.double(old), as.double(new), 1e-6) else all.equal(as.character(old), as.character(new))
      }), error = function(e) TRUE)
      !isTRUE(same)
    }
    if (length(units) && all(vapply(units, moves, NA))) {
      refuse("`", deparse1(part), "` depends on the order of the rows, and would reach from one unit into the next. ",
             "Write it within units, as with ave(), or compute the column beforehand.")
    }
  }
}
