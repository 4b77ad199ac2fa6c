# A censored Weibull by survreg. Arguments: a file of times and then events as doubles, and repeats.
suppressPackageStartupMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), ncol = 2)
time <- numbers[, 1]
event <- numbers[, 2]
repeats <- as.integer(arguments[2])

invisible(survreg(Surv(time[1:100], event[1:100]) ~ 1))
clock <- system.time(for (i in seq_len(repeats)) fit <- survreg(Surv(time, event) ~ 1))
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
kib <- as.numeric(gsub("[^0-9]", "", peak))
cat(sprintf("%.17g", c(clock[["elapsed"]] / repeats, kib / 1024, 1 / fit$scale, exp(fit$coefficients))))
