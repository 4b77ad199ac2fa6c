"""Whether a model's frailty is shared by the units of some data, and what that cannot go with."""

import numpy as np

from psjax.data.sample import Data
from psjax.distributions.frailties import NO_STABLE_RULE
from psjax.distributions.regression import Specification
from psjax.distributions.stages import Frailty
from psjax.errors import DataError, ModelError, warn_user
from psjax.numerics.runtime import is_traced


def shares_frailty(model: Specification, data: Data) -> bool:
    """Whether the rows of a unit are dependent, so that they cannot be taken apart."""
    return data.unit is not None and model.plain.frailty is not None


def check_sharing(model: Specification, data: Data) -> None:
    """Refuse a frailty that these rows cannot share, and warn of one that none does."""
    frailty, nodes = model.plain.frailty, model.plain.nodes()
    found = sum(isinstance(stage, Frailty) for node, _ in nodes for stage in node.stages)
    if data.unit is None:
        if frailty:
            warn_user(
                "The data have no units, so each row has a frailty of its own. To share it, give "
                "unit= to psjax.Data or psjax.read, or use --unit."
            )
        return
    if found > bool(frailty):
        raise ModelError(
            f"A unit can share only a frailty that comes last and acts on the whole model, as in "
            f"'mixture(weibull, gamma)+frailty:gamma', and not one inside {model}."
        )
    if frailty is None:
        return
    plain = data.background is None and data.cutoff is None
    if not frailty.law.has_rule and (data.kinds.left or data.kinds.intervals or not plain):
        raise ModelError(NO_STABLE_RULE)
    if data.is_traced or is_traced(data.design):
        return
    if data.weight_kind == "sampling" or (data.weights % 1).any():
        raise DataError(
            "Under a shared frailty a row's weight counts the members of its unit that are like "
            "it, so it must be whole. For sampling weights, use cluster= and no frailty."
        )
    own = set(model.plain.param_names) - set(model.plain.without_frailty.param_names)
    for (name, target), column in zip(model.slopes.items(), _columns(data), strict=False):
        of_unit = np.zeros(data.kinds.units)
        of_unit[unit := data.unit.astype(int)] = column
        if target in own and (column != of_unit[unit]).any():
            raise DataError(f"A unit has one frailty, so its rows must agree in {name}.")


def _columns(data: Data) -> list[np.ndarray]:
    return [] if data.design is None else list(data.design.T)
