# Times glmnet, or cv.glmnet if there are folds, on the arrays that bench_solver.py writes.
suppressMessages({library(glmnet); library(survival)})
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
read <- function(name) readBin(name, "double", file.size(name) / 8)

family <- c(squared = "gaussian", logistic = "binomial", cox = "cox")[[arguments[2]]]
y <- read("y")
if (family == "cox") y <- Surv(head(y, length(y) / 2), tail(y, length(y) / 2))
x <- matrix(read("x"), NROW(y))
lams <- read("lams")
folds <- read("folds")

run <- function() {
  if (length(folds)) cv.glmnet(x, y, family = family, lambda = lams, foldid = folds + 1)
  else glmnet(x, y, family = family, lambda = lams)
}
invisible(glmnet(x, y, family = family, lambda = lams[1:2]))  # loads the code
clock <- function() sum(proc.time()[1:2])
seconds <- c()
begun <- clock()
while (length(seconds) < 5 && clock() - begun < 1) {
  start <- clock()
  calls <- 0
  while (clock() - start < 0.1) {
    fit <- run()
    calls <- calls + 1
  }
  seconds <- c(seconds, (clock() - start) / calls)
}
writeBin(c(min(seconds), if (length(folds)) fit$cvm else as.vector(fit$beta)), "result")
