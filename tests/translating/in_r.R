# The R column of docs/translating.md. From the checkout: Rscript tests/translating/in_r.R
suppressMessages({library(survival); library(flexsurv); library(rstpm2); library(fitdistrplus)})
set.seed(0)
pdf(NULL)

# The same columns as in sample.py.
d <- read.csv("docs/data/gbsg.csv")
row <- seq_len(nrow(d))
d$t <- d$days / 365.25
d$start <- ifelse(row %% 2 == 0, d$t / 3, 0)
d$l <- ifelse(d$status == 1, floor(d$t), d$t)
d$u <- ifelse(d$status == 1, floor(d$t) + 1, NA)
d$l[d$l == 0] <- NA
d$w <- 1 + row %% 3
d$id <- row %/% 4
d$b <- d$age / 5000
x <- unique(d$t[d$status == 1])[1:80]
new <- data.frame(arm = c("control", "tamoxifen"), nodes = 3)
rats <- read.csv("tests/data/rats.csv")

y <- Surv(d$t, d$status)
tight <- list(reltol = 1e-14, maxit = 5000)
flex <- function(...) {
  call <- match.call()
  call[[1]] <- quote(flexsurvreg)
  call$data <- quote(d)
  call$control <- quote(tight)
  eval(call, globalenv())
}
named <- function(values) as.list(values)
of_survreg <- function(fit) list(
  coefficients = unname(coef(fit)), scale = unname(fit$scale), vcov = unname(vcov(fit)),
  loglik = fit$loglik[2]
)
of_flexsurv <- function(fit) list(
  estimates = named(setNames(fit$res[, "est"], rownames(fit$res))), vcov = unname(vcov(fit)),
  loglik = fit$loglik
)
each <- function(names, f) sapply(names, f, simplify = FALSE)

small <- survreg(y ~ arm, d)
large <- survreg(y ~ arm + log(nodes), d)
weibull <- flex(y ~ arm + log(nodes), dist = "weibull")
arms <- list(list(arm = "control"), list(arm = "tamoxifen"))
d$arm <- factor(d$arm)
standard <- flexsurvreg(Surv(t, status) ~ arm + nodes, data = d, dist = "weibull", control = tight)
standardised <- function(type) as.list(
  standsurv(standard, at = arms, t = 5, type = type, contrast = "difference")[, -1]
)
by <- function(...) named(fitdist(x, "weibull", ..., control = tight)$estimate)
mweibull <- function(order, shape, scale) scale^order * gamma(1 + order / shape)
plain <- fitdist(x, "weibull", control = tight)
statistics <- gofstat(list(plain, fitdist(x, "gamma", control = tight)))

numbers <- list(
  versions = each(c("survival", "flexsurv", "rstpm2", "fitdistrplus"),
                  function(name) as.character(packageVersion(name))),
  survreg_laws = each(c("exponential", "weibull", "lognormal", "loglogistic"),
                      function(law) of_survreg(survreg(y ~ 1, d, dist = law))),
  flexsurv_laws = each(
    c("exp", "weibull", "weibullPH", "lnorm", "llogis", "gamma", "gompertz", "gengamma"),
    function(law) of_flexsurv(flexsurvreg(y ~ 1, data = d, dist = law, control = tight))
  ),
  genf = of_flexsurv(flexsurvreg(Surv(time) ~ 1, dist = "genf", control = tight, data = data.frame(
    time = exp(qt(seq_len(60) / 61, 3) / 2 + seq_len(60) / 200)
  ))),
  survreg = list(
    plain = of_survreg(small),
    interval2 = of_survreg(survreg(Surv(l, u, type = "interval2") ~ arm, d)),
    strata = of_survreg(survreg(y ~ arm + strata(arm), d)),
    robust = of_survreg(survreg(y ~ arm, d, robust = TRUE)),
    cluster = of_survreg(survreg(y ~ arm, d, cluster = id)),
    weights = of_survreg(survreg(y ~ arm, d, weights = w)),
    sampling = of_survreg(survreg(y ~ arm, d, weights = w, robust = TRUE)),
    repeated = of_survreg(survreg(Surv(t, status) ~ arm, d[rep(row, d$w), ], robust = TRUE)),
    weighted_clusters = of_survreg(survreg(y ~ arm, d, weights = w, cluster = id))
  ),
  summary = unname(summary(large)$table),
  quantiles = unname(predict(large, new, type = "quantile", p = 0.25)),
  anova = unname(unlist(anova(small, large)[2, c("Deviance", "Df", "Pr(>Chi)")])),
  flexsurv = list(
    plain = of_flexsurv(flex(y ~ arm, dist = "weibull")),
    entry = of_flexsurv(flex(Surv(start, t, status) ~ arm, dist = "weibull")),
    anc = of_flexsurv(flex(y ~ arm, anc = list(shape = ~arm), dist = "weibull")),
    hazard = of_flexsurv(flex(y ~ arm, dist = "weibullPH")),
    bhazard = of_flexsurv(flex(Surv(t, status) ~ arm, bhazard = b, dist = "weibull")),
    spline = of_flexsurv(flexsurvspline(y ~ arm, data = d, k = 2, control = tight))
  ),
  survival = summary(weibull, new, type = "survival", t = 5, ci = FALSE, tidy = TRUE)$est,
  standsurv = each(c("survival", "rmst"), standardised),
  stpm2 = each(c("plain", "frailty"), function(kind) {
    fit <- if (kind == "plain") stpm2(Surv(t, status) ~ arm, data = d, df = 3)
           else stpm2(Surv(time, event) ~ rx, data = rats, df = 3, cluster = rats$litter)
    list(coefficients = named(coef(fit)), loglik = -fit@min)
  }),
  fitdist = list(
    mle = named(plain$estimate),
    moments = by(method = "mme", order = 1:2, memp = function(x, order) mean(x^order)),
    mps = by(method = "mse"),
    cvm = by(method = "mge", gof = "CvM"),
    ad = by(method = "mge", gof = "AD"),
    ad_right = by(method = "mge", gof = "ADR"),
    ad_left = by(method = "mge", gof = "ADL")
  ),
  fixed = by(fix.arg = list(shape = 2), start = list(scale = 1)),
  fitdistcens = named(
    fitdistcens(data.frame(left = d$l, right = d$u), "weibull", control = tight)$estimate
  ),
  bootdist = unname(bootdist(plain, niter = 4000)$CI[, 2:3]),
  gofstat = lapply(statistics[c("ks", "cvm", "ad", "aic", "bic")], unname),
  ppcomp = lapply(list(pp = ppcomp(plain), qq = qqcomp(plain)), lapply, as.vector),
  denscomp = as.vector(denscomp(plain, xlim = c(1, 4))$densities)
)
jsonlite::write_json(numbers, "tests/translating/in_r.json", digits = I(10), auto_unbox = TRUE)
