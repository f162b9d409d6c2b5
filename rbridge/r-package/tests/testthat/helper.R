needs_python <- function() {
  if (identical(Sys.getenv("HDCS_REQUIRE_EXTRAS"), "1")) stopifnot(hdcs_available())
  skip_if_not(hdcs_available(), "the Python package hdcs is not installed")
}

wide <- function(n = 50, p = 80) {
  set.seed(1)
  x <- matrix(rnorm(n * p), n)
  list(x = x, y = 3 * x[, 1] + rnorm(n))
}

in_new_process <- function(code) {
  system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(code)), stdout = TRUE,
          env = paste0("R_LIBS=", paste(.libPaths(), collapse = .Platform$path.sep)))
}

mixed <- function(n = 60) {
  set.seed(1)
  d <- data.frame(a = rnorm(n), b = runif(n), g = factor(rep_len(c("u", "v", "w"), n)))
  d$y <- 2 * d$a + 3 * (d$g == "v") + rnorm(n)
  d
}

# Every fitting function, and the numbers that show what it fitted.
FITTERS <- list(
  hdcs = hdcs, hdcs_additive = hdcs_additive, hdcs_mean_set = hdcs_mean_set,
  hdcs_uniform_set = hdcs_uniform_set, hdcs_sparsity_ball = hdcs_sparsity_ball
)

estimates <- function(code) {
  result <- suppressWarnings(code)
  c(result[["coef"]], result[["center"]])
}
