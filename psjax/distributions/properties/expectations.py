"""Integrals against a distribution, taken over its log odds u.

u is standard logistic whatever the model, so one rule serves any shape and unit, and both tails.
It is the image of the whole line under s ↦ 3·sinh s, which reaches far tails in a few nodes,
bent smoothly onto one side of an edge if the integral is incomplete.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.distributions.properties.curve import OVERFLOWED, Curve
from psjax.distributions.properties.tails import outweighs, plainly_light, tails_of
from psjax.numerics import control
from psjax.numerics.solvers.integration import integrate
from psjax.numerics.special.elementary import capped_exp, expm1, log, log_tails
from psjax.runtime.host import xp
from psjax.runtime.precision import PyTree, Values

_EVERYWHERE = -1e260


class Node(NamedTuple):
    """Points of a distribution."""

    dist: Curve
    log_x: Array
    log_cdf: Array
    log_sf: Array
    past_edge: Array | None
    """Where log odds beyond the edge are small, their logarithm."""

    @property
    def log_pdf(self) -> Array:
        rest = self.dist._from_start()[1]  # whose times keep their digits next to a threshold
        log_x = self.log_x if rest is self.dist else rest._log_quantile(self.log_cdf - self.log_sf)
        return steps.forward(rest.chain, log_x)[1] + self.log_cdf + self.log_sf - log_x


def expect(
    dist: Curve,
    function: Callable[..., tuple[Array, ArrayLike]],
    *arguments: ArrayLike,
    edge: Array | None = None,
    side: Values | float = 1.0,
    infinite: Array,
) -> tuple[Array, Array]:
    """log c and I, where c·I is the mean of m·exp(L), and (L, m) = function(node, *arguments).

    With `edge`, it counts only log odds above that, or below it where `side` is −1. Where it is
    known to be `infinite` it is not computed, and log c is infinite.
    """
    edges = () if edge is None else (xp.asarray(side * edge), xp.asarray(side, float))
    given = [xp.asarray(argument, float) for argument in (infinite, *arguments)]
    axes = max(len(dist.batch_shape), *(x.ndim for x in (*edges, *given)))

    def integrand(leaves: PyTree, s: Array) -> tuple[Array, ArrayLike]:
        dist, edges, (infinite, *arguments) = leaves
        grown = xp.exp(s)
        u, log_weight, past = 1.5 * (grown - 1 / grown), log(1.5 * (grown + 1 / grown)), None
        if edges:
            edge, side = edges
            past = u - xp.where(edge > 0, 0.0, edge)
            log_share, log_rest = log_tails(past)
            beyond = xp.where(edge > 0, edge, 0.0) + u - log_share
            u = side * xp.where(past > 0, beyond, edge - log_rest)
            log_weight = log_weight + log_share
        log_cdf, log_sf = log_tails(u)
        node = Node(dist, dist._log_quantile(u), log_cdf, log_sf, past)
        logs, factor = function(node, *arguments)
        return xp.where(infinite > 0, -xp.inf, logs + log_weight + log_cdf + log_sf), factor

    log_size, value = integrate(integrand, (dist, edges, given), axes)
    return xp.where(infinite, xp.inf, log_size), xp.where(infinite, 1.0, value)


def log_expect(
    dist: Curve, function: Callable[..., Array], *arguments: ArrayLike, **where: Any
) -> Array:
    """The log of the mean of exp(function(node, *arguments))."""
    log_size, value = expect(dist, lambda *given: (function(*given), 1.0), *arguments, **where)
    return log_size + xp.log(xp.where(value == 0, 1.0, value)) - xp.where(value == 0, np.inf, 0)


def log_product_moment(
    dist: Curve,
    of_x: ArrayLike,
    of_pdf: ArrayLike | None = None,
    of_cdf: ArrayLike = 0.0,
    of_sf: ArrayLike = 0.0,
    *,
    edge: Array | None = None,
    side: Values | float = 1.0,
) -> Array:
    """log ∫ x^of_x · f^of_pdf · F^of_cdf · S^of_sf dx. None stands for f¹, and saves work."""
    a, b, j, k = cast(
        tuple[Array | float, ...], (of_x, 1.0 if of_pdf is None else of_pdf, of_cdf, of_sf)
    )
    inner = xp.asarray(_EVERYWHERE if edge is None else side * edge)
    whole, empty = inner < -OVERFLOWED, inner > OVERFLOWED

    def diverges() -> Array:
        tails = tails_of(dist)
        at_infinity = outweighs(a - b + 1, tails.upper, b + k)
        at_zero = outweighs(b - 1 - a * (1 - tails.delayed), tails.lower, b + j)
        return (at_infinity & ((side > 0) | whole)) | (at_zero & ((side < 0) | whole))

    if of_pdf is None and edge is None and dist.batch_shape:
        # Reading the tails of many distributions would take as long as integrating them.
        light = plainly_light(dist, a, 1 + j, 1 + k)
        infinite = control.switch(light.all(), [diverges, lambda: ~light])
    else:
        infinite = diverges()

    def logs(node: Node, a: Array, j: Array, k: Array, b: Array) -> Array:
        plain = xp.where(a == 0, 0.0, a * node.log_x) + j * node.log_cdf + k * node.log_sf
        return plain if of_pdf is None else plain + xp.where(b == 1, 0.0, (b - 1) * node.log_pdf)

    where = {"edge": edge, "side": side, "infinite": infinite | empty}
    found = xp.where(empty, -xp.inf, log_expect(dist, logs, a, j, k, b, **where))
    # Cured units have X = ∞, but no density there, nor one value of F.
    reached = xp.where(side > 0, ~empty, whole)
    plain = (b == 0) | ((b == 1) & (j == 0) & (k == 0))
    return xp.where((dist.cure_fraction() > 0) & reached & xp.logical_not(plain), xp.nan, found)


def log_partial_moment(dist: Curve, point: Array, order: ArrayLike, side: Values | float) -> Array:
    """log E[|X − point|^order] over X above a positive point, or below it where `side` is −1."""
    order, log_point = cast(Array, order), xp.log(point)
    edge, log_slope = steps.forward(dist.chain, log_point)

    def logs(node: Node, order: Array, log_point: Array, log_slope: Array) -> Array:
        gap = node.log_x - log_point
        # Next to the edge that difference is rounding error, and the tangent is exact.
        assert node.past_edge is not None
        close = node.past_edge < -16
        size = xp.where(close, 1.0, xp.abs(expm1(xp.where(gap > 0, -gap, gap))))
        far = log(size + 1e-300) + xp.where(gap > 0, gap, 0.0)
        return order * (log_point + xp.where(close, node.past_edge - log_slope, far))

    infinite = (order <= -1) | ((side > 0) & outweighs(order, tails_of(dist).upper, xp.ones(())))
    arguments = (order, log_point, log_slope)
    found = log_expect(dist, logs, *arguments, edge=edge, side=side, infinite=infinite)
    # The distances are differences, and the weights exponentials, of numbers that may be large.
    spread = xp.abs(order) * (1 + xp.abs(log_point)) * capped_exp(log_slope)
    rounding = 1e-16 * control.stop_gradient(
        spread / (1 - xp.minimum(side * edge, 0)) + side * edge
    )
    return xp.where((rounding < 1e-8) | infinite, found, xp.nan)


def exp_in_range(logs: Array) -> Array:
    """exp, with NaN for a finite number too large for a float: infinity means no such number."""
    return xp.where((logs > 709.78) & (logs < xp.inf), xp.nan, xp.exp(logs))
