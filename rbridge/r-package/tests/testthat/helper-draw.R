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
