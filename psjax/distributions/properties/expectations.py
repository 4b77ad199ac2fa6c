"""Integrals against a distribution, taken over its log odds u.

u is standard logistic whatever the model, so one rule serves any shape and unit, and both tails.
It is the image of the whole line under s ↦ 3·sinh s, which reaches far tails in a few nodes,
bent smoothly onto one side of an edge if the integral is incomplete.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from psjax.distributions import steps
from psjax.distributions.conditional import Beyond
from psjax.distributions.properties.curve import OVERFLOWED, Curve
from psjax.distributions.properties.tails import outweighs, plainly_light, tails_of
from psjax.distributions.system_steps import MixtureOdds, system_in
from psjax.numerics import control
from psjax.numerics.runtime import PyTree, Values, is_own, xp
from psjax.numerics.solvers.integration import integrate
from psjax.numerics.special.elementary import capped_exp, expm1, log, log_tails

_EVERYWHERE = -1e260
_NEGLIGIBLE = 50.0


class Node(NamedTuple):
    """Points of a distribution."""

    dist: Curve
    log_x: Array
    log_cdf: Array
    log_sf: Array
    past_edge: Array | None
    """Where log odds beyond the edge are small, their logarithm."""
    edge_slope: Array | None
    """The log slope of those log odds at the edge, if they are a part's and not the whole's."""

    @property
    def log_pdf(self) -> Array:
        if isinstance(
            cut := (chain := self.dist.chain)[-1], Beyond
        ):  # whose edge would lose digits
            whole = steps.log_density(chain[:-1], self.log_x) - self.log_x
            return whole - log_tails(cut.log_odds)[1]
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
    log_edge_time: Array | None = None,
) -> tuple[Array, Array]:
    """log c and I, where c·I is the mean of m·exp(L), and (L, m) = function(node, *arguments).

    With `edge`, it counts only log odds above that, or below it where `side` is −1. Where it is
    known to be `infinite` it is not computed, and log c is infinite. The edge's time, if that
    is known, places it where the log odds are level.
    """
    _, system = system_in(dist.chain) or (None, None)
    if not isinstance(system, MixtureOdds) or any(isinstance(s, Beyond) for s in dist.chain):
        return _expect(
            dist, None, function, arguments, None if edge is None else (edge,), side, infinite
        )
    # Between distant parts the quantile function all but jumps, so each has an integral of its own.
    found = []
    for part in range(len(system.chains)):
        part_edge = None if edge is None else _edge_of_part(dist, part, edge, log_edge_time)
        found.append(_expect(dist, part, function, arguments, part_edge, side, infinite))
    sizes, values = (xp.stack(xp.broadcast_arrays(*column)) for column in zip(*found, strict=True))
    largest = xp.where(infinite, 0.0, xp.where(values == 0, -1e300, sizes).max(axis=0))
    # A part that is far out in its tail may not converge, and does not matter.
    values = xp.where(sizes < largest - _NEGLIGIBLE, 0.0, values)
    total = (values * xp.exp(xp.minimum(sizes - largest, 0.0))).sum(axis=0)
    return xp.where(infinite, xp.inf, largest), xp.where(infinite, 1.0, total)


def _expect(
    dist: Curve,
    part: int | None,
    function: Callable[..., tuple[Array, ArrayLike]],
    arguments: tuple[ArrayLike, ...],
    edge: tuple[Array, ...] | None,
    side: Values | float,
    infinite: Array,
) -> tuple[Array, Array]:
    """`expect`, over all units or those of one part of a mixture, in that part's own log odds."""
    edges = [xp.asarray(x, float) for x in (side * edge[0], side, *edge[1:])] if edge else []
    given = [xp.asarray(argument, float) for argument in (infinite, *arguments)]
    axes = max(len(dist.batch_shape), *(x.ndim for x in (*edges, *given)))
    kinks = _kinks(dist, part, edge[0] if edge else None)

    def integrand(leaves: PyTree, s: Array) -> tuple[Array, ArrayLike]:
        dist, edges, kinks, (infinite, *arguments) = leaves
        grown = xp.exp(s)
        u, log_weight, past = 1.5 * (grown - 1 / grown), log(1.5 * (grown + 1 / grown)), None
        if edges:
            edge, side = edges[:2]
            past = u - xp.where(edge > 0, 0.0, edge)
            log_share, log_rest = log_tails(past)
            beyond = xp.where(edge > 0, edge, 0.0) + u - log_share
            u = side * xp.where(past > 0, beyond, edge - log_rest)
            log_weight = log_weight + log_share
        for centre, radius in kinks:
            u, log_slope = _lingering(u, centre, radius)
            log_weight = log_weight + log_slope
        log_cdf, log_sf = log_tails(u)
        if part is None:
            node = Node(dist, dist._log_quantile(u), log_cdf, log_sf, past, None)
        else:
            node, log_share = _node_of_part(dist, part, u)
            node = node._replace(past_edge=past, edge_slope=edges[2] if edges else None)
            log_weight = log_weight + log_share
        logs, factor = function(node, *arguments)
        return xp.where(infinite > 0, -xp.inf, logs + log_weight + log_cdf + log_sf), factor

    rough = bool(kinks) or not is_own(jax.tree.structure(dist))
    log_size, value = integrate(integrand, (dist, edges, kinks, given), axes, corners=rough)
    return xp.where(infinite, xp.inf, log_size), xp.where(infinite, 1.0, value)


def _kinks(dist: Curve, part: int | None, edge: Array | None) -> list[tuple[Array, Array]]:
    """The log odds at each corner of the chain, and half the way to the next corner or edge."""
    chain = (dist := control.stop_gradient(dist)).chain
    chain = chain if part is None else _mixture_in(dist)[1].chains[part]
    centres = [steps.forward(chain, y)[0] for y in steps.corners(chain)]
    kinks = []
    for i, centre in enumerate(centres):
        others = [*centres[:i], *centres[i + 1 :], *([] if edge is None else [edge])]
        gaps = (xp.abs(centre - control.stop_gradient(other)) / 2 for other in others)
        kinks.append((centre, functools.reduce(xp.minimum, gaps, xp.ones(())) + 1e-12))
    return kinks


def _lingering(u: Array, centre: Array, radius: Array) -> tuple[Array, Array]:
    """A change of variable that comes to rest at a corner, and so hides it; and its log slope."""
    square = xp.minimum(xp.abs(u - centre) / radius, 1.0) ** 2
    slope = 1 - (1 - square) ** 5 * (1 - 13 * square)
    moved = xp.where(square < 1, u - centre, 0.0) * (1 - square) ** 6
    return u - moved, xp.log(slope + 1e-300)


def _mixture_in(dist: Curve) -> tuple[steps.Chain, MixtureOdds, steps.Chain]:
    """The steps before a mixture, its own, and those after it."""
    before, system = system_in(chain := dist.chain) or ((), None)
    assert isinstance(system, MixtureOdds)
    return before, system, chain[len(before) + 1 :]


def _edge_of_part(dist: Curve, part: int, edge: Array, log_x: Array | None) -> tuple[Array, Array]:
    """The part's log odds where the whole has these, and their log slope."""
    before, system, _ = _mixture_in(dist)
    inside = (xp.abs(edge) < OVERFLOWED) & (edge < steps.final_image(dist.chain))
    if log_x is None:
        log_x = dist._log_quantile(xp.where(inside, edge, -20.0))
    image, log_slope = steps.forward([*before, *system.chains[part]], log_x)
    outside = xp.where(edge < -OVERFLOWED, _EVERYWHERE, -_EVERYWHERE)
    return xp.where(inside, image, outside), log_slope


def _node_of_part(dist: Curve, part: int, u: Array) -> tuple[Node, Array]:
    """The point at which a part has log odds u, and the log of its weight in the whole."""
    before, system, after = _mixture_in(dist)
    y = steps.inverse(system.chains[part], u)
    never = y == xp.inf
    mixed = system.forward(y := xp.where(never, 0.0, y))[0]
    log_odds, log_slope = steps.forward(after, mixed)
    log_cdf, log_sf = log_tails(log_odds)
    log_share = system.log_shares[part] + (log_slope + log_cdf + log_sf - sum(log_tails(mixed)))
    node = Node(dist, steps.inverse(before, y), log_cdf, log_sf, None, None)
    return node, xp.where(never | (xp.abs(mixed) > OVERFLOWED), -xp.inf, log_share)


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
        log_slope = log_slope if node.edge_slope is None else node.edge_slope
        size = xp.where(close, 1.0, xp.abs(expm1(xp.where(gap > 0, -gap, gap))))
        far = log(size + 1e-300) + xp.where(gap > 0, gap, 0.0)
        return order * (log_point + xp.where(close, node.past_edge - log_slope, far))

    infinite = (order <= -1) | ((side > 0) & outweighs(order, tails_of(dist).upper, xp.ones(())))
    arguments = (order, log_point, log_slope)
    where = {"edge": edge, "side": side, "infinite": infinite, "log_edge_time": log_point}
    found = log_expect(dist, logs, *arguments, **where)
    # The distances are differences, and the weights exponentials, of numbers that may be large.
    spread = xp.abs(order) * (1 + xp.abs(log_point)) * capped_exp(log_slope)
    rounding = 1e-16 * control.stop_gradient(
        spread / (1 - xp.minimum(side * edge, 0)) + side * edge
    )
    return xp.where((rounding < 1e-8) | infinite, found, xp.nan)


def exp_in_range(logs: Array) -> Array:
    """exp, with NaN for a finite number too large for a float: infinity means no such number."""
    return xp.where((logs > 709.78) & (logs < xp.inf), xp.nan, xp.exp(logs))
