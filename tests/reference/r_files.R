# Writes the R data files in tests/data/r. Run it from the root of the repository.
setwd("tests/data/r")

# The attributes that haven::labelled_spss() sets.
labelled <- function(x, labels, ...) {
  structure(x, labels = labels, ..., class = c("haven_labelled", "vctrs_vctr", "double"))
}
grades <- c("none", "mild", "severe")
trial <- data.frame(
  id = 1:8,
  arm = factor(rep(c("placebo", "drug"), 4), c("placebo", "drug", "unused")),
  pain = ordered(c("mild", "none", "severe", "mild", NA, "none", "severe", "mild"), grades),
  age = structure(c(61.5, NA, 48, 70, 55, 66, 59, NaN), label = "Age, years"),
  nodes = c(3L, 0L, NA, 1L, 2L, 0L, 5L, 1L),
  smoker = c(TRUE, FALSE, NA, TRUE, FALSE, FALSE, TRUE, FALSE),
  city = c("Genève", iconv("Zürich", "UTF-8", "latin1"), NA, "NA", "Bern", "Bern", "", "Bern"),
  code = as.character(c(1L, NA, 3L, 1L, 2L, 2L, 3L, 1L)),
  enrolled = as.Date("2020-01-31") + c(0:6, NA),
  seen = as.POSIXct("2021-03-01 12:30", tz = "UTC") + 3600 * 0:7,
  days = as.difftime(c(310, 95, 120, 44, 200, 12, 400, 61), units = "days")
)
trial$sex <- labelled(c(1, 2, 2, 1, 9, 1, 2, NA), c(male = 1, female = 2, refused = 9), na_values = 9)
trial$score <- labelled(c(0, 4, 10, -9, 5, 2, -8, 1), c(best = 0), na_range = c(-9, -8))
trial$os <- survival::Surv(as.numeric(trial$days), c(1, 0, 1, 1, 0, 1, 0, 1))
trial$scaled <- scale(1:8, FALSE, 2)
trial$visits <- as.list(1:8)

saveRDS(trial, "gzip.rds")
saveRDS(trial, "plain.rds", compress = FALSE)
saveRDS(trial, "xz.rds", compress = "xz")
saveRDS(trial, "ascii.rds", ascii = TRUE)
saveRDS(trial, "zstd.rds", compress = "zstd")
save(trial, file = "bzip2.RData", compress = "bzip2")
save(trial, file = "version2.RData", version = 2)

sites <- data.frame(site = c("A", "B"), beds = c(120, 80))
interim <- trial[1:4, ]
fit <- lm(age ~ arm, trial[1:4])
twice <- function(x) 2 * x
save(sites, fit, twice, trial, file = "several.RData")
save(interim, trial, file = "two_trials.RData")
saveRDS(list(sites = sites, trial = trial), "list.rds")
saveRDS(fit$coefficients, "no_table.rds")
saveRDS(trial[0, 1:4], "no_rows.rds")
saveRDS(structure(list(id = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L)), "huge.rds")
