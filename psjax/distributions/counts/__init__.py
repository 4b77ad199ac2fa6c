"""The laws of N ≥ 1, the number of components in a layer.

A count is defined by the steps that take F to φ(F), φ its generating function. For the five power
series the coordinate v has the sign of θ, and a `min` layer at v is the `max` layer at −v.
"""

from psjax.distributions.counts.base import COUNTS, Count, PowerSeries
from psjax.distributions.counts.composite import Bell, PoissonLindley
from psjax.distributions.counts.dispersed import ComPoisson, FreeCount
from psjax.distributions.counts.laws import (
    Binomial,
    Geometric,
    Logarithmic,
    NegativeBinomial,
    Poisson,
)
