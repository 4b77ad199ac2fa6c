"""Counts with a second parameter, which sets their dispersion."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from psjax.distributions.baseline_steps import raise_sf
from psjax.distributions.counts.base import Count, draw_from
from psjax.distributions.counts.laws import (
    Binomial,
    Geometric,
    NegativeBinomial,
    Poisson,
    negative_binomial_logpmf,
)
from psjax.distributions.cure_steps import with_cured
from psjax.distributions.layer_steps import BothTilts
from psjax.distributions.mixing_steps import (
    ComPoissonTilt,
    com_poisson_rule,
    com_poisson_term,
    log_com_poisson_series,
)
from psjax.distributions.parameters import Parameter
from psjax.distributions.steps import Chain, mirrored
from psjax.numerics.runtime import Real
from psjax.numerics.solvers.peaks import LogOf, Rule
from psjax.numerics.special.elementary import exp, softplus


@dataclass(frozen=True)
class ComPoisson(Count):
    """C(θ) = Σ θⁿ/n!^nu.

    The zero-truncated Conway–Maxwell–Poisson law. For n ≥ 1, θ > 0 and nu > 0,

        P(N = n) = θ^n/(n!^nu·C(θ)).

    It is `poisson` at nu = 1, and more dispersed below that. It tends to `geometric` as nu → 0 with
    θ < 1, and N tends to 1 as nu → ∞. Its methods take `nu` by name.

    References:
        Shmueli, G., Minka, T. P., Kadane, J. B., Borle, S. & Boatwright, P. (2005). A useful
        distribution for fitting discrete data: revival of the Conway–Maxwell–Poisson distribution.
        Applied Statistics 54, 127–142.

    Examples:
        >>> print(f"{psjax.ComPoisson().pmf(2, 0.5, nu=1):.4f}")
        0.1927
    """

    name = "com_poisson"
    on_request = True
    parameter = Parameter("theta", reach=100.0, starts=(0.0, 2.0, -2.0), prior_sd=3.0)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.parameter, Parameter("nu", starts=(0.0, -1.5, 1.5))

    @property
    def natural(self) -> tuple[Parameter, ...]:
        return self.parameters

    def steps(self, *v: Real) -> Chain:
        return [ComPoissonTilt(*v)]

    natural_steps = steps

    def cure_steps(self, *v: Real) -> Chain:
        return [*mirrored(self.steps(*v)), *with_cured(-log_com_poisson_series(*v))]

    def limits(self) -> list[Count]:
        return [Geometric()]

    def rule(self, log_of: LogOf, shape: tuple[int, ...], *v: Array) -> Rule:
        log_n, log_terms = com_poisson_rule(v[0], v[1], shape, log_of)
        return Rule(log_n, log_terms - log_com_poisson_series(*v))

    def _logpmf(self, n: Array, *values: Array) -> Array:
        log_theta, log_nu = map(jnp.log, values)
        return com_poisson_term(log_theta, log_nu, n) - log_com_poisson_series(log_theta, log_nu)

    def _draw(self, key: Array, *values: Array) -> Array:
        return draw_from(self, key, *values)


@dataclass(frozen=True)
class FreeCount(Count):
    """A binomial or negative binomial count whose m is estimated, for a cure or a frailty."""

    kind: Literal["binomial", "negative_binomial"]

    def __str__(self) -> str:
        return f"{self.kind}:m"

    @property
    def _of_one(self) -> Count:
        return Binomial(1) if self.kind == "binomial" else NegativeBinomial(1)

    @property
    def formula(self) -> str:
        return self._of_one.formula

    @property
    def natural(self) -> tuple[Parameter, ...]:
        (theta,) = self._of_one.natural
        starts = dataclasses.replace(theta, starts=theta.starts[:3])
        return starts, Parameter("m", starts=(0.0, -2.0, 2.0))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.natural

    def steps(self, *v: Real) -> Chain:
        sign = 1.0 if self.kind == "binomial" else -1.0
        return [BothTilts(sign * softplus(v[0]), sign * exp(v[1]))]  # type: ignore[arg-type]

    natural_steps = steps

    def cure_steps(self, *v: Real) -> Chain:
        one = Geometric().cure_steps(v[0]) if self.kind != "binomial" else with_cured(-v[0])
        return [*one, *raise_sf(v[1])]

    def limits(self) -> list[Count]:
        return [Poisson()]

    def _logpmf(self, n: Array, *values: Array) -> Array:
        return negative_binomial_logpmf(n, *values) + (np.nan if self.kind == "binomial" else 0.0)

    def _draw(self, key: Array, *values: Array) -> Array:
        return draw_from(self, key, *values)
