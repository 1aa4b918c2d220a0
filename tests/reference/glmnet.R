# Writes glmnet.json, the outside numbers for tests/test_glmnet.py:
#   Rscript tests/reference/glmnet.R
suppressMessages({library(glmnet); library(survival); library(jsonlite)})
glmnet.control(epsnr = 1e-14, mxitnr = 1000)

# The veterans' trial, whose times are tied, with made-up extras that Python can reproduce.
i <- seq_len(nrow(veteran))
time <- veteran$time
narrow <- as.matrix(veteran[, c("karno", "age", "diagtime", "prior", "trt")])
wide <- cbind(narrow, outer(i, 1:195, function(i, j) (i * i * j + 31 * i * j * j) %% 211 / 211))
weights <- i %% 4
offset <- sin(i) / 3
factors <- c(0, 2, 0.5, 1, 1.5)  # their mean is one, so glmnet does not rescale them
outcomes <- list(squared = log(time), logistic = time > 80, cox = Surv(time, veteran$status))
families <- c(squared = "gaussian", logistic = "binomial", cox = "cox")
lams <- c(0.2, 0.1, 0.05, 0.03)

path <- function(kind, x = narrow, y = outcomes[[kind]], ...) {
  fit <- glmnet(x, y, family = families[[kind]], lambda = lams, thresh = 1e-18, maxit = 1e8, ...)
  list(coefs = t(as.matrix(fit$beta)), intercepts = if (is.null(fit$a0)) 0 * lams else fit$a0)
}

out <- list(version = as.character(packageVersion("glmnet")), lams = lams)
for (kind in names(outcomes)) {
  cv <- cv.glmnet(wide, outcomes[[kind]], family = families[[kind]], foldid = i %% 5 + 1,
                  lambda = 0.3 * 0.9^(0:19), thresh = 1e-16, maxit = 1e8)
  out[[kind]] <- list(
    plain = path(kind),
    wide = path(kind, wide),
    elastic_net = path(kind, wide, alpha = 0.5),
    ridge = path(kind, alpha = 0),
    weights = path(kind, weights = weights),
    offset = path(kind, offset = offset),
    factors = path(kind, penalty.factor = factors),
    unstandardized = path(kind, standardize = FALSE),
    largest_lam = glmnet(wide, outcomes[[kind]], family = families[[kind]], nlambda = 5)$lambda[1],
    cv = list(lams = cv$lambda, errors = cv$cvm, ses = cv$cvsd,
              lam_min = cv$lambda.min, lam_1se = cv$lambda.1se))
}
for (kind in c("squared", "logistic")) out[[kind]]$no_intercept <- path(kind, intercept = FALSE)
out$cox$entry <- path("cox", y = Surv(time * (i %% 3) / 4, time, veteran$status))
out$cox$strata <- path("cox", y = stratifySurv(outcomes$cox, as.integer(veteran$celltype)))
write_json(out, "tests/reference/glmnet.json", digits = I(9), auto_unbox = TRUE)
