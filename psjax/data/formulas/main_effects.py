"""The columns of a formula with main effects alone, which formulaic takes longer to make.

A test holds them to formulaic's own.
"""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
import pandas as pd

from psjax.data.formulas.evaluation import Categories, Value
from psjax.data.formulas.terms import Terms

Levels: TypeAlias = dict[str, list[Hashable]]
Columns: TypeAlias = list[tuple[str, np.ndarray]]


def are_main_effects(parsed: Terms, values: dict[str, Value]) -> bool:
    """Whether each term after the intercept is one column, or categories with no options."""
    additive = parsed.products == (("1",), *((factor,) for factor in parsed.factors))
    plain = (
        not value.options if isinstance(value, Categories) else getattr(value, "ndim", 0) == 1
        for value in values.values()
    )
    return additive and "Intercept" not in values and all(plain)


def coded(values: dict[str, Value]) -> tuple[Levels, Columns]:
    """The levels and columns of main effects, with categories as contrasts with their first."""
    levels: Levels = {}
    columns: Columns = []
    for label, value in values.items():
        if isinstance(value, Categories):
            categorical = pd.Categorical(value.values)
            levels[label] = list(categorical.categories)
            named = enumerate(levels[label][1:], 1)
            columns += [(f"{label}[T.{level}]", categorical.codes == i) for i, level in named]
        else:
            columns.append((label, np.asarray(value)))
    return levels, columns
