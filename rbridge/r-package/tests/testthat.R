library(testthat)
library(hdcs)

test_check("hdcs")
