# Seconds for a Weibull regression by flexsurv. Arguments: the file of the gbsg trial, and repeats.
suppressPackageStartupMessages(library(flexsurv))
arguments <- commandArgs(trailingOnly = TRUE)
trial <- read.csv(arguments[1])
repeats <- as.integer(arguments[2])

fit <- function() flexsurvreg(Surv(days, status) ~ arm + log(nodes), data = trial, dist = "weibull")
invisible(fit())
cat(system.time(for (i in seq_len(repeats)) fit())[["elapsed"]] / repeats)
