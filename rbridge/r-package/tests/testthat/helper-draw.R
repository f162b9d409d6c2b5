# Random data frames, formulas and shapes of new rows, for comparing with lm.

pick <- function(choices) choices[[sample.int(length(choices), 1)]]

COLUMNS <- list(
  numeric = function(n) round(runif(n, 1, 9), 3),
  integer = function(n) sample(1:20, n, TRUE),
  logical = function(n) sample(rep_len(c(TRUE, FALSE), n)),
  character = function(n) sample(rep_len(c("b c", "a", "Z"), n)),
  factor = function(n) factor(sample(rep_len(c("u", "v", "w"), n)), c("unused", "w", "u", "v")),
  coded = function(n) factor(sample(rep_len(c(10, 2, 7), n))),
  ordered = function(n) ordered(sample(rep_len(c("lo", "mid", "hi"), n)), c("lo", "mid", "hi", "top"))
)

draw_frame <- function(n = 70) {
  frame <- lapply(c("numeric", sample(names(COLUMNS), 3)), function(kind) COLUMNS[[kind]](n))
  frame <- c(list(exp(0.1 * frame[[1]] + rnorm(n, sd = 0.3))), frame)
  names(frame) <- sample(c("y", "gene 1", "soil.type", "2nd", "a-b", "c", "Intercept", "if", "x:z"), 5)
  frame <- as.data.frame(frame, check.names = FALSE)
  for (j in sample(2:5, sample(0:2, 1))) frame[sample(n, 2), j] <- NA
  if (runif(1) < 0.3) frame[sample(n, 1), 1] <- NA
  if (runif(1) < 0.3 && requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}

# The first column is the response, and the second is numeric.
draw_formula <- function(frame) {
  v <- paste0("`", names(frame), "`")
  left <- pick(c("Y", "log(Y)", "scale(Y)", "I(Y - A)"))
  number <- pick(c("A", "log(A)", "scale(A)", "poly(A, 2, raw = TRUE)", "cbind(A, sqrt(A))", "I(A > 5)"))
  right <- pick(c(".", ". - D", ". + A:B", "N + B + C", "N * B", "N + B * C", "N + C + N:C", "N"))
  text <- paste(left, "~", gsub("N", number, right), pick(c("", "", "- 1")))
  symbols <- setNames(lapply(v, str2lang), c("Y", "A", "B", "C", "D"))
  as.formula(do.call(substitute, list(str2lang(text), symbols)), globalenv())
}

# Each takes the new rows, and gives them in another shape.
SHAPES <- list(
  frame = identity,
  list = as.list,
  reordered = rev,
  csv = function(rows) {
    file <- tempfile()
    on.exit(unlink(file))
    write.csv(rows, file, row.names = FALSE)
    read.csv(file, check.names = FALSE)
  }
)

# A model of any family, with its data and contrasts. `refused` is the part that hdcs must name, if it has one.
draw_model <- function(n = 300) {
  family <- pick(c("gaussian", "binomial", "poisson", "cox"))
  data <- data.frame(a = COLUMNS$numeric(n), b = COLUMNS$integer(n), f = pick(COLUMNS[c("character", "coded")])(n),
                     o = droplevels(COLUMNS$ordered(n)), l = COLUMNS$logical(n), s = sample(c(1, 1.5), n, TRUE),
                     t = sample(c(5, 5.5), n, TRUE), id = sample(40, n, TRUE), time = ceiling(rexp(n) * 50), count = rpois(n, 3))
  data$event <- runif(n) < plogis(data$a / 5 - 1)
  for (name in sample(c("a", "f", "l", "s", "id"), 2)) data[sample(n, 4), name] <- NA
  left <- c(gaussian = "log(time)", binomial = pick(c("event", "cbind(count, b)")), poisson = "count", cox = "Surv(time, event)")
  number <- pick(c("a", "log(a)", "scale(b)", "poly(b, 2)", "splines::ns(b, 3)", "I(a^2)", "cut(a, c(0, 3, 6, 10))"))
  terms <- gsub("N", number, pick(c("N + f + o", "N * f", "f / N", "(N + l + f)^2", "N + f + N %in% f", "l * o + N", "N + f * l - f:l")))
  specials <- switch(family, poisson = c("offset(log(b))", "offset(s) + offset(t / 9)", "0"), gaussian = , binomial = "0",
                     cox = c("strata(s)", "strata(s, t)", "strata(s, na.group = TRUE)", "strata(t) + cluster(id)", "cluster(id)"))
  refused <- if (runif(1) < 0.2) pick(c("frailty(id)", "ridge(b)", "pspline(b)", "lag(b)", "tt(b)", "s(b)", "(1 | id)"))
  terms <- sample(c(terms, if (runif(1) < 0.7) pick(specials), refused))
  list(formula = reformulate(terms, str2lang(left[[family]]), env = globalenv()), data = data, family = family,
       contrasts = if (any(grepl("\\bf\\b", terms)) && family != "cox") pick(list(NULL, list(f = "contr.sum"), list(f = contr.helmert))),
       options = c(list(lam = 0, cv = 2), if (family == "poisson") list(cov_type = "nonrobust")),
       refused = if (!is.null(refused)) sub("^[(](.*)[)]$|^(\\w+[(]).*", "\\1\\2", refused))
}

fit_in_r <- function(model) {
  if (model$family == "cox") return(survival::coxph(model$formula, model$data, model = TRUE))
  glm(model$formula, model$family, model$data, contrasts = model$contrasts, control = list(epsilon = 1e-13))
}
