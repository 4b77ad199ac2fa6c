"""The generators: fixed maps of the cdf G of any model. All parameters but λ are positive."""

import dataclasses
import math
from typing import ClassVar

from jax import Array

from psjax.distributions import baselines
from psjax.distributions.baseline_steps import (
    BetaOdds,
    GammaOdds,
    HazardToOdds,
    OddsToHazard,
    raise_cdf,
    raise_sf,
)
from psjax.distributions.counts import Binomial, Geometric, Poisson
from psjax.distributions.parameters import POSITIVE, Link, Parameter, link_between
from psjax.distributions.stages import Generator, Layer
from psjax.distributions.steps import Chain, Shift, Stretch
from psjax.numerics.runtime import Real

_STARTS = (0.0, 1.5, -1.5, 4.0, -4.0)
_POWER_A, _POWER_B = (Parameter(name, reach=300.0, starts=_STARTS) for name in "ab")
_A, _B, _C = (Parameter(name, starts=(0.0, 2.0, -2.0)) for name in "abc")


class Exponentiated(Generator):
    """F = G^a."""

    name, parameters = "exponentiated", (_POWER_A,)
    makes: ClassVar = {
        baselines.Weibull: baselines.ExpWeibull,
        baselines.Lomax: baselines.ExpLomax,
        baselines.Chen: baselines.Zhang,
        baselines.LogLogistic: baselines.Dagum,
    }
    tends_to = (baselines.InverseWeibull,)

    def steps(self, a: Real) -> Chain:
        return raise_cdf(a)


class Lehmann(Generator):
    """F = 1 − (1 − G)^a."""

    name, parameters = "lehmann", (_POWER_A,)
    makes: ClassVar = {baselines.LogLogistic: baselines.Burr}
    tends_to = (baselines.Weibull,)

    def steps(self, a: Real) -> Chain:
        return raise_sf(a)


class Kumaraswamy(Generator):
    """F = 1 − (1 − G^a)^b."""

    name, parameters = "kumaraswamy", (_POWER_A, _POWER_B)
    tends_to = (baselines.Weibull,)

    def steps(self, a: Real, b: Real) -> Chain:
        return [*raise_cdf(a), *raise_sf(b)]


class ExpGeneralised(Generator):
    """F = (1 − (1 − G)^a)^b."""

    name, parameters = "exp_generalised", (_POWER_A, _POWER_B)

    def steps(self, a: Real, b: Real) -> Chain:
        return [*raise_sf(a), *raise_cdf(b)]


class Beta(Generator):
    """F = I(G; a, b)."""

    name, parameters = "beta", (_A, _B)
    makes: ClassVar = {
        baselines.Exponential: baselines.BetaExponential,
        baselines.Weibull: baselines.BetaWeibull,
    }
    tends_to = (lambda: GammaG(), baselines.GenGamma, baselines.LogNormal)

    def steps(self, a: Real, b: Real) -> Chain:
        return [BetaOdds(a, b)]


class McDonald(Generator):
    """F = I(G^c; a, b)."""

    name, parameters = "mcdonald", (_A, _B, _C)
    makes: ClassVar = {baselines.Exponential: baselines.BetaGenExponential}
    tends_to = (baselines.GenGamma, baselines.LogNormal)

    def steps(self, a: Real, b: Real, c: Real) -> Chain:
        return [*raise_cdf(c), BetaOdds(a, b)]


class GammaG(Generator):
    """F = P(a, −log(1 − G))."""

    name, parameters = "gamma_g", (_A,)
    makes: ClassVar = {
        baselines.Exponential: baselines.Gamma,
        baselines.Weibull: baselines.GenGamma,
    }
    tends_to = (baselines.LogNormal,)

    def steps(self, a: Real) -> Chain:
        return [OddsToHazard(), GammaOdds(a)]


class OddLogLogistic(Generator):
    """F = G^a/(G^a + (1 − G)^a)."""

    name, parameters = "odd_loglogistic", (_A,)
    makes: ClassVar = {baselines.Weibull: baselines.OddWeibull}
    tends_to = (baselines.LogLogistic,)

    def steps(self, a: Real) -> Chain:
        return [Stretch(a)]


class WeibullG(Generator):
    """F = 1 − exp(−a·(G/(1 − G))^b)."""

    name, parameters = "weibull_g", (_POWER_A, _B)
    tends_to = (baselines.Weibull,)

    def steps(self, a: Real, b: Real) -> Chain:
        return [Stretch(b), Shift(a), HazardToOdds()]


class ToppLeone(Generator):
    """F = (G·(2 − G))^a."""

    name, parameters = "topp_leone", (_POWER_A,)
    tends_to = (baselines.InverseWeibull,)

    def steps(self, a: Real) -> Chain:
        return [*raise_sf(math.log(2)), *raise_cdf(a)]


class _Renamed(Generator):
    """A layer under the parameter that its papers print, whose coordinate is ± that of θ."""

    layer: ClassVar[Layer]
    sign: ClassVar[float]

    @property
    def same_as(self) -> Layer:
        return self.layer

    def steps(self, v: Array) -> Chain:
        return self.layer.around([], v * self.sign)


def _renamed(layer: Layer, name: str, link: Link) -> tuple[Parameter]:
    return (dataclasses.replace(layer.count.parameter, name=name, link=link, signed=False),)


class MarshallOlkin(_Renamed):
    """F = G/(alpha + (1 − alpha)·G), which is min:geometric at θ = 1 − alpha."""

    name, layer, sign = "marshall_olkin", Layer("min", Geometric()), -1.0
    parameters = _renamed(layer, "alpha", POSITIVE)


class AlphaPower(_Renamed):
    """F = (alpha^G − 1)/(alpha − 1), which is min:poisson at θ = −log alpha."""

    name, layer, sign = "alpha_power", Layer("min", Poisson()), -1.0
    parameters = _renamed(layer, "alpha", dataclasses.replace(POSITIVE, compressed=True))


class Transmuted(_Renamed):
    """F = (1 + lambda)·G − lambda·G², which is min:binomial:2 at lambda = θ/(2 + θ)."""

    name, layer, sign = "transmuted", Layer("min", Binomial(2)), 1.0
    parameters = _renamed(layer, "lambda", link_between(-1.0, 1.0))
