"""The properties from their definitions, by mpmath's quadrature of the densities in `oracle`."""

import functools
import itertools

import mpmath as mp

from tests import oracle
from tests.oracle import precise

_LOG_ODDS = (
    -400,
    -150,
    -60,
    -45,
    -38,
    -32,
    -25,
    -10,
    -5,
    -2,
    0,
    2,
    5,
    10,
    25,
    50,
    70,
    85,
    110,
    200,
    400,
)
_RULE = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(4, 110)  # 24 nodes


class Law:
    """One distribution. Integrals are in log x, in pieces, so that they share their nodes."""

    def __init__(self, spec, params):
        self.spec, self.params = spec, params
        self.at = functools.cache(lambda y: oracle.point(spec, params, mp.exp(y)))
        self.knots = [self.log_quantile(u) for u in _LOG_ODDS]

    @precise
    def log_quantile(self, log_odds):
        def miss(y):
            cdf, sf = oracle.tails(self.spec, self.params, mp.exp(y))
            return mp.asinh(mp.log(cdf / sf)) - mp.asinh(log_odds)

        start = mp.log(self.params.get("scale", 1))
        step = mp.mpf(-0.01 if miss(start) > 0 else 0.01)
        while miss(start + step) * step < 0:
            start, step = start + step, 1.5 * step
        return mp.findroot(miss, (start, start + step), solver="anderson", tol=1e-40)

    @precise
    def quantile(self, p):
        return mp.exp(self.log_quantile(mp.log(mp.mpf(p) / (1 - mp.mpf(p)))))

    @precise
    def expect(self, function, low=0, high=mp.inf):
        """∫ function(point)·f dx, over tails down to 1e-173."""
        low, high = max(mp.log(low), self.knots[0]), min(mp.log(high), self.knots[-1])
        ends = [low, *(y for y in self.knots if low < y < high), high]
        total = 0
        for a, b in itertools.pairwise(ends):
            for node, weight in _RULE:
                at = self.at((a + b + (b - a) * node) / 2)
                total += (b - a) / 2 * weight * function(at) * at.x * mp.exp(at.logpdf)
        return total

    def kappa(self, a, b=1, c=0, **ends):
        return self.expect(lambda p: p.x**a * mp.exp((b - 1) * p.logpdf + c * p.logsf), **ends)

    @precise
    def properties(self, t):
        """{(method, *arguments): value}. An argument "t" stands for this time."""
        t, expect, kappa = mp.mpf(t), self.expect, self.kappa
        cdf, sf = oracle.tails(self.spec, self.params, t)
        mean, q = kappa(1), [None, *(self.quantile(i / 8) for i in range(1, 8))]
        central = {r: expect(lambda p, r=r: (p.x - mean) ** r) for r in (2, 3, 4)}
        residual = {r: expect(lambda p, r=r: (p.x - t) ** r, t) / sf for r in (1, 3)}
        share = kappa(1, high=q[2]) / mean

        def deviation(point):
            return sum(expect(lambda p: abs(p.x - point), *s) for s in ((0, point), (point,)))

        return {
            **{("moment", r): kappa(r) for r in (-0.1, 0.5, 1, 4)},
            **{("central_moment", r): value for r, value in central.items()},
            ("std",): mp.sqrt(central[2]),
            ("coefficient_of_variation",): mp.sqrt(central[2]) / mean,
            ("skewness",): central[3] / central[2] ** 1.5,
            ("kurtosis",): central[4] / central[2] ** 2,
            ("median",): q[4],
            ("bowley_skewness",): (q[6] - 2 * q[4] + q[2]) / (q[6] - q[2]),
            ("moors_kurtosis",): (q[7] - q[5] + q[3] - q[1]) / (q[6] - q[2]),
            ("mgf", "-1/t"): expect(lambda p: mp.exp(-p.x / t)),
            ("lower_incomplete_moment", "t", 2): kappa(2, high=t),
            ("upper_incomplete_moment", "t", 2): kappa(2, low=t),
            ("conditional_moment", "t", 2): kappa(2, low=t) / sf,
            ("mean_residual_life", "t"): residual[1],
            **{("residual_life_moment", "t", r): value for r, value in residual.items()},
            ("mean_reversed_residual_life", "t"): expect(lambda p: t - p.x, 0, t) / cdf,
            ("reversed_residual_life_moment", "t", 2): (
                expect(lambda p: (t - p.x) ** 2, 0, t) / cdf
            ),
            ("restricted_mean", "t"): kappa(0, 0, 1, high=t) + mp.exp(self.knots[0]),
            ("mean_deviation",): deviation(mean),
            ("median_deviation",): deviation(q[4]),
            ("entropy",): -expect(lambda p: p.logpdf),
            **{
                ("renyi_entropy", r): mp.log(kappa(0, mp.mpf(r))) / (1 - mp.mpf(r))
                for r in (0.7, 1.00009, 1.1)
            },
            ("lorenz", 0.25): share,
            ("bonferroni", 0.25): 4 * share,
            ("gini",): expect(lambda p: p.x * (2 * mp.exp(p.logcdf) - 1)) / mean,
            ("probability_weighted_moment", 1, 2, 0.5): expect(
                lambda p: p.x * mp.exp(2 * p.logcdf + p.logsf / 2)
            ),
            ("kappa", 1.5, 2, 0.5): kappa(1.5, 2, 0.5),
            ("lower_kappa", "t", 1.5, 2, 0.5): kappa(1.5, 2, 0.5, high=t),
            ("upper_kappa", "t", 1.5, 2, 0.5): kappa(1.5, 2, 0.5, low=t),
        }
