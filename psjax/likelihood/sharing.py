"""What a model makes of the units in some data, and what that cannot go with."""

import numpy as np

from psjax.data.files.spells import repairs_in
from psjax.data.histories import steps_of_stress
from psjax.data.sample import Data
from psjax.distributions.frailties import NO_STABLE_RULE
from psjax.distributions.regression import Specification
from psjax.distributions.stages import REPAIRS, Frailty
from psjax.errors import DataError, ModelError, warn_user
from psjax.likelihood.exposure import accrues
from psjax.numerics.runtime import is_traced


def shares_frailty(model: Specification, data: Data) -> bool:
    """Whether the rows of a unit share a frailty."""
    return data.unit is not None and model.plain.frailty is not None


def joins_rows(model: Specification, data: Data) -> bool:
    """Whether the term of a row depends on others of its unit, so that they cannot be parted."""
    return shares_frailty(model, data) or accrues(model, data)


def as_histories(model: Specification, data: Data) -> Data:
    """The rows in the form that any repairs or exposure of the model need, after checking them."""
    if (process := model.plain.process) is None:
        return data
    if not (data.is_traced or is_traced(data.unit)):
        return repairs_in(data) if process == REPAIRS else steps_of_stress(data)
    if data.entry is None or data.unit is None:
        raise DataError(f"Under jit, +{process} needs the start–stop rows that a fit's data hold.")
    return data


def refuse_process(model: Specification, what: str) -> None:
    """Refuse repairs and exposure where each row must be a life of its own."""
    if process := model.plain.process:
        raise ModelError(f"{what} takes each row as a life of its own, so it has no +{process}.")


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
