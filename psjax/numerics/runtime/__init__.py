"""How the mathematics is run: by JAX or NumPy, in which settings, and from which stored programs.

These names are the only way in.
"""

from psjax.numerics.runtime.adaptive import Adaptive, in_chunks
from psjax.numerics.runtime.cache import enable_cache
from psjax.numerics.runtime.compilation import (
    as_one_call,
    is_proven,
    program,
    request_unrolling,
    single_calls,
)
from psjax.numerics.runtime.duals import Dual, linearise, split, with_slope, without_derivatives
from psjax.numerics.runtime.host import is_on_host, on_host, xp
from psjax.numerics.runtime.parallel import (
    is_wide,
    rounded_up,
    run_on_devices,
    shares,
    usable_cores,
    usable_devices,
)
from psjax.numerics.runtime.precision import (
    PyTree,
    Real,
    Tree,
    Values,
    aligned_zeros,
    as_float64,
    is_traced,
    known_as_numpy,
    namespace,
    require_float64,
)
from psjax.numerics.runtime.program_store import is_own
from psjax.numerics.runtime.settings import jit, pinned, random_key, reproducible, unstable
from psjax.numerics.runtime.stand_ins import (
    StandIn,
    elementwise,
    locally,
    stand_in_among,
    stored,
    value_of,
)
