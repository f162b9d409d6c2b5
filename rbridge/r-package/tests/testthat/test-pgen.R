needs_pgenlib <- function() {
  needs_python()
  if (!identical(Sys.getenv("HDCS_REQUIRE_EXTRAS"), "1")) {
    skip_if_not(reticulate::py_module_available("pgenlib"), "pgenlib is not installed")
  }
}

# By pgenlib's writer.
write_pgen <- function(x, prefix = tempfile(), alleles = "G A") {
  file <- reticulate::import("os", convert = FALSE)$fsencode(paste0(prefix, ".pgen"))
  writer <- reticulate::import("pgenlib", convert = FALSE)$PgenWriter(file, nrow(x), ncol(x), FALSE, dosage_present = TRUE)
  numpy <- reticulate::import("numpy", convert = FALSE)
  for (j in seq_len(ncol(x))) writer$append_dosages(numpy$array(as.list(replace(x, is.na(x), -9)[, j]), "float64"))
  writer$close()
  writeLines(c("##source=test", "#CHROM POS ID REF ALT", paste(1, seq_len(ncol(x)), paste0("rs", seq_len(ncol(x))), alleles)),
             paste0(prefix, ".pvar"))
  writeLines(c("#IID SEX age site", paste(paste0("s", seq_len(nrow(x))), 1, 20 + seq_len(nrow(x)), c("n", "s"))),
             paste0(prefix, ".psam"))
  prefix
}

DOSAGES <- cbind(c(0, 1, 2, 2), c(0.25, 1.5, 2, 0.125))

test_that("dosages, hard calls and a .psam file's columns arrive as they were written", {
  needs_pgenlib()
  pgen <- hdcs_read_plink(prefix <- write_pgen(DOSAGES))
  expect_identical(pgen$x[, ], structure(DOSAGES, dimnames = list(paste0("s", 1:4), c("rs1", "rs2"))))
  expect_identical(pgen$map$allele1, c("A", "A"))
  expect_identical(pgen$samples$site, c("n", "s", "n", "s"))
  expect_equal(unname(as.matrix(hdcs_open_plink(prefix, covariates = c("age", "site"))$x)), cbind(DOSAGES, 21:24, 0:1))
  own <- data.frame(IID = paste0("s", 4:1), bmi = 4:1 + 0.5)
  expect_equal(unname(as.matrix(hdcs_open_plink(prefix, covariates = own)$x)[, 3]), 1:4 + 0.5)
  expect_identical(c(hdcs_read_plink(write_pgen(round(DOSAGES)))$x), as.integer(round(DOSAGES)))
  gaps <- write_pgen(replace(DOSAGES, c(2, 8), NA))
  expect_error(hdcs_read_plink(gaps), "2 of 8 genotypes")
  expect_equal(c(hdcs_read_plink(gaps, "mean")$x), c(replace(DOSAGES, c(2, 8), c(4 / 3, 1.25))), tolerance = 1e-7)
  expect_error(hdcs_open_plink(write_pgen(DOSAGES, alleles = "G A,T")), "--max-alleles 2")
})

test_that("an opened .pgen file is followed when it changes, and not left for a .bed file", {
  needs_pgenlib()
  x <- hdcs_open_plink(prefix <- write_pgen(DOSAGES))$x
  file.create(paste0(prefix, ".bed"))
  expect_equal(unname(as.matrix(x)), DOSAGES)
  write_pgen(cbind(DOSAGES, 1), prefix)
  expect_error(as.matrix(x), "have changed")
})

test_that("a fit to dosages is that of the matrix, and matches alleles", {
  needs_pgenlib()
  set.seed(1)
  x <- matrix(sample(0:128, 120, TRUE) / 64, 40)
  y <- drop(x %*% 1:3) + rnorm(40)
  for (read in c(hdcs_read_plink, hdcs_open_plink)) {
    fit <- hdcs(read(write_pgen(x))$x, y, lam = 0)
    expect_equal(unname(fitted(fit)), unname(fitted(lm(y ~ x))))
    expect_warning(found <- predict(fit, read(write_pgen(2 - x, alleles = "A G"))$x), "counted the other allele")
    expect_equal(found, fitted(fit))
  }
})
