"""Accelerations of the reference likelihood. These names are the only way in.

`plan` chooses a back end, and `objective_of` gives the function that a search climbs with it. The
rest lay out an estimator's rows in blocks, or give a caller's own `jax.grad` the jets' results.
"""

from psjax.engine.blocks import (
    NARROW,
    Packed,
    Stacked,
    likelihood_terms,
    pack,
    pack_columns,
    pack_numbers,
    stack,
    stack_columns,
)
from psjax.engine.jets import derivatives
from psjax.engine.objective import Objective, Operands, objective_of, traced_objective
from psjax.engine.planning import Backend, Batch, Loop, for_one_fit, in_working_order, plan
from psjax.engine.taylor import differentiable_loglik
