test_that("loading the package does not start Python", {
  expect_equal(in_new_process("library(hdcs); cat(reticulate::py_available())"), "FALSE")
})

test_that("a saved fit is plain data and predicts in a new process", {
  needs_python()
  d <- wide()
  fit <- hdcs(d$x, d$y, penalty = "scad")
  kinds <- rapply(unclass(fit), typeof, how = "unlist")
  expect_false(any(kinds %in% c("externalptr", "environment", "closure")))
  file <- tempfile()
  saveRDS(fit, file)
  code <- "library(hdcs); f <- readRDS('%s'); saveRDS(predict(f, interval = 'prediction'), '%s')"
  in_new_process(sprintf(code, file, file))
  expect_equal(readRDS(file), predict(fit, interval = "prediction"))
  fit$format <- 99L
  expect_error(predict(fit), "format 99")
})

test_that("a fit stored in format 1 still predicts", {
  needs_python()
  stored <- dget(test_path("format-1.txt"))
  expect_equal(predict(stored, mtcars[1:3, ], "prediction"),
               predict(lm(mpg ~ wt + hp, mtcars[1:12, ]), mtcars[1:3, ], interval = "prediction"))
})

test_that("fifty fits do not grow the process, and the first still answers", {
  needs_python()
  skip_if_not(file.exists("/proc/self/statm"), "resident memory is read from /proc")
  megabytes <- function() {
    gc()
    scan("/proc/self/statm", quiet = TRUE)[2] * 4096 / 1e6
  }
  d <- wide(100, 2000)
  run <- function(i) hdcs(d$x, d$y + i, lam = 0.5, cv = 3)
  first <- run(0)
  before <- predict(first)
  for (i in 1:15) run(i)
  start <- megabytes()
  for (i in 16:65) run(i)
  expect_lt(megabytes() - start, 40) # Keeping them all would take 80 MB or more.
  expect_equal(predict(first), before)
})
