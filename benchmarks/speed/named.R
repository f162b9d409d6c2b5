# Runs hdm or hdi on a file whose first column is the response. See named.py.
arguments <- commandArgs(TRUE)
method <- arguments[1]
data <- as.matrix(read.csv(arguments[2], header = FALSE))
chosen <- seq_len(as.integer(arguments[3]))
x <- data[, -1]
y <- data[, 1]
if (!requireNamespace(if (method == "desparsified") "hdi" else "hdm", quietly = TRUE)) quit(status = 3)

# hdi's first draw is the folds of its nodewise lassos, so the same seed gives them here.
set.seed(as.integer(arguments[4]))
cat(sample(rep(1:10, length = nrow(x))), "\n")
set.seed(as.integer(arguments[4]))
seconds <- system.time(found <- if (method == "desparsified") {
  fit <- hdi::lasso.proj(x, y, suppress.grouptesting = TRUE)
  cbind(fit$bhat, fit$se)[chosen, ]
} else {
  fit <- hdm::rlassoEffects(x, y, index = chosen, method = sub("-", " ", method))
  cbind(fit$coefficients, fit$se)
})[["elapsed"]]
write.table(cbind(found, seconds), row.names = FALSE, col.names = FALSE)
