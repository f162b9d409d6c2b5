# Inference on the linear model's coefficients.

INTERCEPT <- "(Intercept)"

coef.hdcs <- function(object, type = c("penalized", "debiased"), ...) {
  if (match.arg(type) == "debiased") {
    table <- coefficient_table(object)$table
    return(stats::setNames(table[, "estimate"], rownames(table)))
  }
  intercept <- if (option(object, "fit_intercept", TRUE)) stats::setNames(object$intercept, INTERCEPT)
  c(intercept, object$coef)
}

# A simultaneous family is the slopes alone, so it has no row for the intercept.
coefficient_table <- function(object, parm = TRUE, level = 0.95, simultaneous = FALSE) {
  wanted <- select_names(names(coef(object)), parm)
  slopes <- setdiff(wanted, INTERCEPT)
  result <- query(object, "coef", as.list(slopes), error_rate(level), simultaneous)
  if (INTERCEPT %in% wanted && !simultaneous) {
    table <- rbind(query(object, "intercept", error_rate(level))$table, result$table)
    result$table <- table[match(wanted, c(INTERCEPT, slopes)), , drop = FALSE]
    rownames(result$table) <- wanted
  }
  result
}

confint.hdcs <- function(object, parm = TRUE, level = 0.95, simultaneous = FALSE, ...) {
  table <- coefficient_table(object, parm, level, simultaneous)$table
  label_bounds(table[, c("lower", "upper"), drop = FALSE], level)
}

as_tidy <- function(table, term = rownames(table)) {
  frame <- data.frame(term, table, row.names = NULL)
  names(frame) <- c("term", "estimate", "std.error", "statistic", "p.value", "conf.low",
                    "conf.high", "bias.exposure", "penalized")
  frame
}

tidy.hdcs <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  frame <- as_tidy(coefficient_table(x, level = conf.level)$table)
  if (conf.int) frame else frame[!startsWith(names(frame), "conf.")]
}

infer_contrast <- function(object, L, level = 0.95, simultaneous = FALSE) {
  if (!inherits(object, "hdcs")) stop("`object` must come from hdcs().", call. = FALSE)
  L <- as_weights(L, names(object$coef))
  as_tidy(query(object, "contrast", L, error_rate(level), simultaneous)$table)
}

summary.hdcs <- function(object, ...) {
  result <- coefficient_table(object)
  coefficients <- result$table[, c("penalized", "estimate", "std_err", "t", "pvalue"), drop = FALSE]
  colnames(coefficients) <- c("Penalized", "Estimate", "Std. Error", "t value", "Pr(>|t|)")
  parts <- list(fit = object, coefficients = coefficients)
  structure(c(parts, result[c("method", "guarantee")]), class = "summary.hdcs")
}

print.summary.hdcs <- function(x, max_rows = 20, ...) {
  print(x$fit)
  table <- x$coefficients
  cat("\n", x$method, "\n", sep = "")
  if (nrow(table) > max_rows) {
    cat("The", max_rows, "of", nrow(table), "with the largest |t|:\n")
    table <- table[utils::head(order(-abs(table[, "t value"])), max_rows), , drop = FALSE]
  }
  stats::printCoefmat(table, cs.ind = 1:3, tst.ind = 4, ...)
  writeLines(c("", strwrap(paste("Guarantee:", x$guarantee))))
  invisible(x)
}

plot.hdcs <- function(x, which = c("coefficients", "cv"), level = 0.95, max_rows = 20, ...) {
  if (match.arg(which) == "cv") {
    low <- x$cv_mean - x$cv_se
    high <- x$cv_mean + x$cv_se
    graphics::plot(x$lam_path, x$cv_mean, log = "x", pch = 20, ylim = range(low, high),
                   xlab = "lam", ylab = "CV mean squared error", ...)
    graphics::segments(x$lam_path, low, y1 = high, col = "grey")
    graphics::abline(v = x$lam, lty = 2)
    return(invisible(x))
  }
  table <- coefficient_table(x, names(x$coef), level)$table
  table <- table[rev(utils::head(order(-abs(table[, "t"])), max_rows)), , drop = FALSE]
  limits <- range(0, table[, c("estimate", "lower", "upper")], finite = TRUE)
  graphics::dotchart(table[, "estimate"], rownames(table), xlim = limits, pch = 19,
                     xlab = sprintf("debiased estimate, %g%% interval", 100 * level), ...)
  edge <- graphics::par("usr")
  graphics::segments(pmax(table[, "lower"], edge[1]), seq_len(nrow(table)),
                     pmin(table[, "upper"], edge[2]))
  graphics::abline(v = 0, col = "grey")
  invisible(x)
}
