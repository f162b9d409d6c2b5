# Saves the R package's interface, a result of each kind, and its answers. freeze.py runs this.
library(hdcs)
paths <- commandArgs(TRUE)
source(paths[1])
results <- lapply(released_calls, eval, globalenv())
frozen <- list(interface = interface(), results = results, answers = lapply(results, answers))
saveRDS(frozen, paths[2], version = 3)
