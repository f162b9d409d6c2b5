# Times one R peer on the arrays in a folder, and writes its answer there. See peers.py.
arguments <- commandArgs(TRUE)
peer <- arguments[1]
read <- function(name) {
  file <- file.path(arguments[2], name)
  readBin(file, "double", file.size(file) / 8)
}
y <- read("y")
n <- length(read("folds"))
if (length(y) > n) y <- do.call(survival::Surv, unname(split(y, (seq_along(y) - 1) %/% n)))
x <- if (file.exists(file.path(arguments[2], "rows"))) {
  Matrix::sparseMatrix(read("rows"), p = read("starts"), x = read("x"), index1 = FALSE,
                       dims = c(n, length(read("groups"))))
} else {
  matrix(read("x"), n)
}
family <- c("gaussian", "binomial", "poisson", "cox")[read("model")[1] + 1]
alpha <- read("model")[2]
weights <- if (file.exists(file.path(arguments[2], "weights"))) read("weights")
folds <- read("folds") + 1
grid <- read("grid")
group <- read("groups") + 1
package <- c(lasso = "glmnet", scad = "ncvreg", mcp = "ncvreg", group = "grpreg", hdi = "hdi")[[peer]]
if (!requireNamespace(package, quietly = TRUE)) quit(status = 3)

run <- switch(peer,
  lasso = function() glmnet::cv.glmnet(x, y, weights, family = family, alpha = alpha, lambda = grid, foldid = folds),
  group = function() grpreg::cv.grpreg(x, y, group, lambda = grid, fold = folds),
  hdi = function() stats::confint(hdi::lasso.proj(x, y)),
  if (family == "cox") function() ncvreg::cv.ncvsurv(x, y, penalty = toupper(peer), lambda = grid, fold = folds)
  else function() ncvreg::cv.ncvreg(x, y, family = family, penalty = toupper(peer), lambda = grid, fold = folds)
)
times <- numeric()
while (length(times) < 7 && sum(times) < 2) {
  times <- c(times, system.time(fit <- suppressWarnings(suppressMessages(run())))[["elapsed"]])
}
answer <- if (peer != "hdi") {
  best <- which(fit$lambda == fit$lambda.min)
  beta <- if (peer == "lasso") coef(fit$glmnet.fit)[, best] else fit$fit$beta[, best]
  c(fit$lambda.min, min(c(fit[["cvm"]], fit[["cve"]]), na.rm = TRUE), if (family == "cox") 0, beta)
}
writeBin(as.double(c(median(times), answer)), file.path(arguments[2], "answer"))
