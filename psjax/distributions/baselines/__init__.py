"""The baselines. Each is a list of steps, made from the logarithms of its parameters.

They are listed and ranked in the order in which they are imported here.
"""

from psjax.distributions.baselines.base import ScaleBaseline
from psjax.distributions.baselines.classical import (
    Exponential,
    Gamma,
    GenHalfNormal,
    LogLogistic,
    LogNormal,
    Lomax,
    Weibull,
)
from psjax.distributions.baselines.generalised import (
    Burr,
    Dagum,
    ExpLomax,
    ExpWeibull,
    GenGamma,
    GenPowerWeibull,
    Gompertz,
    InverseWeibull,
    NadarajahHaghighi,
    OddWeibull,
)
from psjax.distributions.baselines.generated import (
    BetaExponential,
    BetaGenExponential,
    BetaWeibull,
    CauchyWeibullLogistic,
    GumbelWeibull,
)
from psjax.distributions.baselines.survival import (
    BirnbaumSaunders,
    GenF,
    InverseGaussian,
    Prentice,
    Rayleigh,
    SignedGompertz,
)
from psjax.distributions.baselines.unscaled import Chen, Lindley, Zhang

# isort: split
from psjax.distributions.baselines.flexible import Makeham, Piecewise, Spline

TEXTBOOK = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")
"""The laws that any other must improve on."""
