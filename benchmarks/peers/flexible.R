# Seconds for one fit, and its log-likelihood. Arguments: a job, the file of its rows, and repeats.
suppressPackageStartupMessages({library(flexsurv); library(rstpm2)})
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[2])
repeats <- as.integer(arguments[3])

life <- Surv(time, event) ~ x
fit <- switch(arguments[1],
  "spline, flexsurv" = function() flexsurvspline(life, data = rows, k = 2)$loglik,
  "spline, rstpm2" = function() -stpm2(life, data = rows, df = 3)@min,
  "background, flexsurv" = function() flexsurvreg(life, data = rows, dist = "weibull", bhazard = b)$loglik,
  "frailty, rstpm2" = function() -stpm2(life, data = rows, df = 1, cluster = rows$unit, RandDist = "Gamma")@min
)
loglik <- fit()
cat(system.time(for (i in seq_len(repeats)) fit())[["elapsed"]] / repeats, format(loglik, digits = 12))
