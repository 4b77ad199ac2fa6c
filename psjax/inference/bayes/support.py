"""The times that a distribution can take, as NumPyro's constraints."""

from numpyro.distributions import biject_to, constraints
from numpyro.distributions.transforms import Transform

from psjax.distributions.distribution import Distribution
from psjax.errors import warn_user
from psjax.numerics.runtime import is_traced


class _OrNever(constraints.greater_than):
    """The times after a start, and infinity for the units that never fail."""


@biject_to.register(_OrNever)
def _onto_finite_times(support: _OrNever) -> Transform:
    warn_user(
        "A latent lifetime is kept finite, so any units that never fail are left out, and the "
        "posterior is that given a failure. For a unit that may be cured, use psjax.observe."
    )
    return biject_to(constraints.greater_than(support.lower_bound))


def support_of(dist: Distribution) -> constraints.Constraint:
    """The constraint that all its draws meet."""
    start = dist.start
    if may_never_fail(dist):
        return _OrNever(0.0 if start is None else start)
    return constraints.positive if start is None else constraints.greater_than(start)


def may_never_fail(dist: Distribution) -> bool:
    """Whether a draw can be infinite, as far as traced parameters let that be known."""
    if dist.model.parameters and not dist.model.can_be_defective:  # an average has no parameters
        return False
    return is_traced(cured := dist.cure_fraction()) or bool((cured > 0).any())
