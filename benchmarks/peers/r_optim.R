# weibull+max:geometric+min:poisson under optim's BFGS, in the coordinates of scipy_bfgs.py.
# Arguments: task (loglik, differences or gradient), file of doubles, n, shape, scale, theta1, theta2.

# Minus the log-likelihood of log x.
cost <- function(point, log_x) {
  theta <- point[4]
  size <- abs(theta)
  log_hazard <- exp(point[1]) * (log_x - point[2])
  log_sf <- -exp(log_hazard)
  sf <- exp(log_sf)
  q_cdf <- -exp(point[3]) * expm1(log_sf)
  d <- sf + q_cdf
  tail <- if (theta >= 0) sum(q_cdf / d) else sum(sf / d)
  log_norm <- if (size > 0) log(-size / expm1(-size)) else 0
  value <- length(log_x) * (point[1] + point[3] + log_norm) - size * tail +
    sum(log_hazard + log_sf - 2 * log(d))
  if (is.finite(value)) -value else Inf
}

gradient <- function(point, log_x) {
  n <- length(log_x)
  shape <- exp(point[1])
  q <- exp(point[3])
  theta <- point[4]
  log_hazard <- shape * (log_x - point[2])
  log_sf <- -exp(log_hazard)
  sf <- exp(log_sf)
  q_cdf <- -q * expm1(log_sf)
  d <- sf + q_cdf
  g <- q_cdf / d
  upper <- sf / d
  by_log_hazard <- 1 + log_sf * (1 + upper * (2 * (q - 1) + theta * q / d))
  norm_slope <- if (abs(theta) > 1e-4) 1 / theta - 1 / expm1(theta) else 0.5 - theta / 12
  -c(
    n + sum(by_log_hazard * log_hazard),
    -shape * sum(by_log_hazard),
    n - sum(g * (2 + theta * upper)),
    n * norm_slope - sum(g)
  )
}

# Four estimates, four standard errors, the log-likelihood and optim's code.
fit <- function(x, start, slope) {
  log_x <- log(x)
  found <- tryCatch(
    optim(start, cost, slope, log_x = log_x, method = "BFGS", hessian = TRUE),
    error = function(e) NULL
  )
  if (is.null(found)) return(c(rep(NaN, 9), -1))
  variances <- tryCatch(diag(solve(found$hessian)), error = function(e) rep(NaN, 4))
  natural <- exp(found$par[1:3])
  se <- variances^0.5 * c(natural, 1)
  c(natural[1:2], 1 - natural[3], found$par[4], se, -found$value - sum(log_x), found$convergence)
}

arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[1]
times <- readBin(arguments[2], "double", file.size(arguments[2]) / 8)
samples <- matrix(times, nrow = as.integer(arguments[3]))
params <- as.numeric(arguments[4:7])
start <- c(log(params[1:2]), log1p(-params[3]), params[4])

if (task == "loglik") {
  output <- -cost(start, log(times)) - sum(log(times))
} else {
  slope <- if (task == "gradient") gradient
  for (i in 1:3) fit(samples[, 1], start, slope) # R compiles a function on its first calls
  clock <- system.time(fits <- apply(samples, 2, fit, start, slope))
  output <- c(clock[["elapsed"]], fits)
}
cat(sprintf("%.17g", output))
