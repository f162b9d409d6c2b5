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
