"""Steps that run a user's function. Their slopes come from autodiff."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from psjax.distributions.steps import Step
from psjax.errors import ModelError
from psjax.numerics.runtime import Real, with_slope
from psjax.numerics.special.elementary import LARGEST_EXPONENT, log_tails, tails

_LOST = 1e260
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_LOG_RADII = np.append(0.0, np.outer([1, -1], 0.03 * 1.6 ** np.arange(11)))


@dataclass(frozen=True)
class Custom(Step):
    """A step whose image and log slope are `function(y, *arguments)`."""

    function: Callable[..., tuple[Array, Real]]
    arguments: Sequence[Real]
    heavy = True

    def forward(self, y: Array) -> tuple[Array, Real]:
        return self.function(y, *self.arguments)

    def inverse(self, image: Array) -> Array:
        """NaN where the user's function has run out of digits."""
        y = super().inverse(image)
        miss = lax.stop_gradient(self.forward(y)[0] - image)
        return jnp.where(jnp.abs(miss) < 0.01 + 1e-9 * jnp.abs(image), y, jnp.nan)

    @property
    def has_closed_inverse(self) -> bool:
        return False


@dataclass(frozen=True)
class CustomLayer(Custom):
    """F ↦ φ(F), with φ proportional to `generate(s, *v)` less its value at 0."""

    generate: Callable[..., Array]

    def taylor(self, terms: int, *, mirrored: bool) -> Array:
        from jax.experimental.jet import jet

        v = list(map(jnp.asarray, self.arguments))
        start, direction = (1.0, -1.0) if mirrored else (0.0, 1.0)
        path = [jnp.array(direction), *[jnp.zeros(())] * (terms - 1)]
        try:
            series = jet(lambda s: self.generate(s, *v), (jnp.array(start),), (path,))[1]
        except (KeyError, NotImplementedError) as error:
            raise ModelError(f"JAX has no Taylor series of this count: it uses {error}.") from None
        span = self.generate(jnp.ones(()), *v) - self.generate(jnp.zeros(()), *v)
        return direction * jnp.stack(series) / np.cumprod(np.arange(1.0, terms + 1)) / span


def log_hazard_curve(
    hazard: Callable[..., Array], log_x: Array, *arguments: Array
) -> tuple[Array, Array]:
    """log H and its log slope in log x, for a cumulative hazard H = hazard(x, *arguments)."""
    # Below the smallest floats, H goes on as the power of x that it has become.
    near = jnp.where(log_x < -LARGEST_EXPONENT, -LARGEST_EXPONENT, log_x)
    seen = lax.stop_gradient(hazard(jnp.exp(near), *arguments))
    none, endless = jnp.abs(seen) < 1e-290, (seen > 1e250) | (log_x > 709)
    # A NaN from where the function overflows must not reach the gradient.
    near, *safe = (jnp.where(none | endless, lax.stop_gradient(x), x) for x in (near, *arguments))
    image, slope = with_slope(lambda y: jnp.log(hazard(jnp.exp(y), *safe)), near)
    image += jnp.where(log_x < -LARGEST_EXPONENT, slope * (log_x + LARGEST_EXPONENT), 0.0)
    return (
        jnp.where(none, -_LOST, jnp.where(endless, 2 * LARGEST_EXPONENT, image)),
        jnp.log(jnp.where(none | endless, 1.0, jnp.where(slope == 0, 1e-300, slope))),
    )


def layer_curve(
    generate: Callable[..., Array], log_odds: Array, *coordinates: Array
) -> tuple[Array, Array]:
    """The log odds of φ(F) and their log slope.

    φ(F) and 1 − φ(F) are the integrals of φ′ below and above F. Where φ′ hardly changes over one,
    a difference of φ would cancel, and quadrature is exact.
    """
    log_odds, *v = jnp.broadcast_arrays(log_odds, *coordinates)
    (cdf, sf), (log_cdf, log_sf) = tails(log_odds), log_tails(log_odds)
    nodes, weights = ((x / 2).reshape(-1, *[1] * log_odds.ndim) for x in (_NODES + 1, _WEIGHTS))
    points = jnp.concatenate([jnp.stack([0 * cdf, cdf, 0 * cdf + 1]), cdf * nodes, 1 - sf * nodes])
    values, slopes = with_slope(lambda s: generate(s, *v), points)

    def log_part(i: int, log_length: Array) -> Array:
        short = slopes[i + 1] < 1.3 * slopes[i]
        mean = (weights * slopes[3 + i * len(nodes) :][: len(nodes)]).sum(axis=0)
        part = jnp.where(short, mean, values[i + 1] - values[i])
        return jnp.log(part) + jnp.where(short, log_length, 0.0)

    below, above = log_part(0, log_cdf), log_part(1, log_sf)
    below = jnp.where(jnp.isfinite(values[2]), below, jnp.nan)  # φ overflows, and F would be 0
    whole = below - log_tails(below - above)[0]
    return below - above, log_cdf - below + log_sf - above + jnp.log(slopes[1]) + whole


def log_masses(generate: Callable[..., Array], count: int, *v: Array) -> Array:
    """log P(N = n) for n = 1, …, `count`, each from the circle on which φ gives it most digits.

    On a circle of radius ρ, Fourier's transform gives P(N = n)·ρⁿ, to the rounding of the largest.
    A circle that holds a singularity shows negative powers, and is not used.
    """
    circle, n = np.exp(-1j * np.pi * np.arange(count + 2) / (count + 1)), np.arange(1, count + 1)

    def scaled(log_radii: Array, *v: Array) -> Array:
        return jnp.fft.irfft(generate(jnp.exp(log_radii)[:, None] * circle, *v))

    trial = jnp.abs(scaled(jnp.asarray(_LOG_RADII), *lax.stop_gradient(v)))
    largest, stray = trial.max(axis=1), trial[:, count + 1 :].max(axis=1)
    usable = (stray < 1e-10 * largest) & (largest < 1e200)
    log_radii = jnp.where(usable, _LOG_RADII, _LOG_RADII.min())
    noise = jnp.where(usable, stray + 1e-16 * largest, np.inf)
    best = (jnp.log(noise)[:, None] - n * log_radii[:, None]).argmin(axis=0)
    found = scaled(log_radii, *v)[best, n]
    seen = found > 10 * noise[best]
    whole = generate(jnp.ones(()), *v) - generate(jnp.zeros(()), *v)
    logs = jnp.log(jnp.where(seen, found, 1.0)) - n * log_radii[best] - jnp.log(whole)
    return jnp.where(seen, logs, -_LOST)
