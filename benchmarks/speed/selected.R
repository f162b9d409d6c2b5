# selectiveInference on each data set of a file: Rscript selected.R FILE ROWS. A row of the file has y and
# then the features. Prints the data set's number, a selected feature, its interval and the seconds.
if (!requireNamespace("selectiveInference", quietly = TRUE)) quit(status = 3)
suppressMessages(library(selectiveInference))
arguments <- commandArgs(TRUE)
data <- as.matrix(read.csv(arguments[1], header = FALSE))
n <- as.integer(arguments[2])
set.seed(1)
for (k in seq_len(nrow(data) / n)) {
  rows <- data[(k - 1) * n + seq_len(n), ]
  x <- scale(rows[, -1], TRUE, FALSE)
  y <- rows[, 1]
  started <- proc.time()[["elapsed"]]
  lam <- cv.glmnet(x, y, standardize = FALSE)$lambda.min
  coef <- as.vector(coef(glmnet(x, y, standardize = FALSE, lambda = lam, thresh = 1e-12)))[-1]
  if (all(coef == 0)) next
  sigma <- sqrt(sum((y - mean(y) - x %*% coef)^2) / (n - sum(coef != 0) - 1))
  capture.output(found <- suppressWarnings(fixedLassoInf(x, y, coef, lam * n, sigma = sigma, alpha = 0.05)))
  if (is.null(found)) next # It took every coefficient for a rounding error.
  seconds <- proc.time()[["elapsed"]] - started
  write.table(cbind(k - 1, found$vars - 1, found$ci, seconds), row.names = FALSE, col.names = FALSE)
}
