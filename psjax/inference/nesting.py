"""Whether one regression's columns can make all that another's do.

Each fit lets the linear predictors of its parameters range over an offset plus the span of some
columns. The fits nest if the null's range lies in the larger model's, whatever the columns' names.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psjax.distributions.regression import Specification
from psjax.errors import PsjaxError
from psjax.fitting.result import Fit

_OF_SPREAD, _OF_SIZE = 1e-6, 1e-12
"""What may be left of a column in a span, beside its spread and its size: a recoding's rounding."""

_Acts = Mapping[str, Sequence[str]]
"""The predictors that a formula's target adds to, where those are not just its own."""


class _Predictor(NamedTuple):
    """The linear predictor of one parameter, hazard or odds, over the rows that count."""

    free: dict[str, np.ndarray]
    """The column of each coefficient that is estimated."""
    offset: np.ndarray
    """The sum of the terms whose coefficients are fixed."""


def require_nested_columns(null: Fit, alternative: Fit) -> None:
    """Refuse a null whose covariates act in a way that those of the alternative cannot."""
    lacking = _outside(null, alternative, {})
    if lacking and _outside(null, alternative, _equivalents(null.model, alternative.model)):
        raise PsjaxError(
            f"The larger model's columns cannot make {lacking}: the fits do not nest. Compare them "
            'by AIC, or pass reference="bootstrap".'
        )


def held_without_covariates(fit: Fit, besides: Collection[str]) -> dict[str, float]:
    """The parameters that have only one value if they are to be the same in every row."""
    held = {name: value for name, value in fit.fixed.items() if name in fit.model.plain.param_names}
    varying = fit.model.formulas.keys() - besides
    for parameter in (p for p in fit.model.plain.parameters if p.name in varying):
        free, offset = _predictor(fit, parameter.name)
        if not _spans(list(free.values()), ones := np.ones(len(offset))):
            basis = np.column_stack([ones, *free.values()])
            level = np.linalg.lstsq(basis, offset)[0][0]
            held[parameter.name] = float(parameter.link.value(parameter.link.compress(level)))
    return held


def _outside(null: Fit, alternative: Fit, acts: _Acts) -> str | None:
    """The first of the null's terms that the alternative cannot make, in words."""

    def reached(targets: Collection[str]) -> list[str]:
        return sorted({name for target in targets for name in acts.get(target, [target])})

    def stacked(target: str, column: np.ndarray) -> np.ndarray:
        return np.concatenate([column * (name in reached([target])) for name in predictors])

    predictors = reached([*null.model.formulas, *alternative.model.formulas])
    targets = [t for t in dict.fromkeys([*predictors, *acts]) if {*reached([t])} & {*predictors}]
    predictors = reached(targets)
    basis, wanted = [], []
    for target in targets:
        small, large = (_predictor(fit, target) for fit in (null, alternative))
        basis += [stacked(target, column) for column in large.free.values()]
        in_null, in_larger = (target in fit.model.plain.param_names for fit in (null, alternative))
        # The level of a parameter that only one model has is for the test without covariates.
        level = [stacked(target, np.ones(len(small.offset)))] * (in_null != in_larger)
        terms = {f"the null's {name}": column for name, column in small.free.items()}
        if not np.allclose(small.offset, large.offset, rtol=_OF_SIZE, atol=_OF_SIZE):
            terms[f"up the difference in what is fixed of {target}"] = small.offset - large.offset
        wanted += [(name, stacked(target, column), level) for name, column in terms.items()]
    return next((name for name, column, level in wanted if not _spans(basis + level, column)), None)


def _predictor(fit: Fit, target: str) -> _Predictor:
    model, counted = fit.model, fit.data.weights > 0
    ones, coordinates = np.ones(counted.sum()), zip(model.parameters, fit.coordinates, strict=True)
    values = {p.name: p.link.expand(v) for p, v in coordinates}
    columns = {name: ones for name in (target, f"{target}:Intercept") if name in values}
    if fit.data.design is not None:
        slopes = zip(model.slopes.items(), fit.data.design[counted].T, strict=True)
        columns |= {name: column for (name, of), column in slopes if of == target}
    offset = sum((values[name] * columns[name] for name in columns if name in fit.fixed), 0 * ones)
    return _Predictor({name: x for name, x in columns.items() if name not in fit.fixed}, offset)


def _equivalents(null: Specification, larger: Specification) -> _Acts:
    """The targets that act alike on the null, as a Weibull's scale and hazard do."""
    if larger.plain.is_system and null.plain.core == larger.plain.core:
        leaves = [(node, names) for node, names in larger.plain.nodes() if not node.parts]
        scales = [names[at] for node, names in leaves if (at := node.scale_position) is not None]
        inside = any(node.origin for node, _ in larger.plain.core.nodes())
        if len(scales) == len(leaves) and not inside:
            return {"scale": scales} | {name: [name] for name in scales}
    plain, groups = null.plain.without_frailty.from_origin, []
    for ratio, factor in (("hazard", plain.hazard_factor), ("odds", plain.odds_factor)):
        groups += [{ratio, factor}] if factor else []
    if bool(null.plain.rate_form) != bool(larger.plain.rate_form):
        joined = [group for group in groups if group & {"scale", "rate"}]
        groups = [g for g in groups if g not in joined] + [{"scale", "rate"}.union(*joined)]
    # A scale is raised to the shape, which must then be the same in every row.
    usable = (group for group in groups if "scale" not in group or null.formulas.keys() <= group)
    return {target: [min(group)] for group in usable for target in sorted(group)}


def _spans(basis: Sequence[np.ndarray], column: np.ndarray) -> bool:
    left = column
    if basis:
        matrix = np.column_stack([vector / np.linalg.norm(vector) for vector in basis])
        left = column - matrix @ np.linalg.lstsq(matrix, column, rcond=1e-13)[0]
    size, spread = (np.linalg.norm(x) for x in (column, column - column.mean()))
    return bool(np.linalg.norm(left) <= _OF_SPREAD * spread + _OF_SIZE * size)
