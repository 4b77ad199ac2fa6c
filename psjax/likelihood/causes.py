"""Known causes of failure, matched with the parts of a series system."""

import numpy as np

from psjax.data.sample import Data
from psjax.data.validation import refuse_rows
from psjax.distributions.family import Family
from psjax.distributions.model import Model
from psjax.errors import DataError, join
from psjax.runtime.precision import is_traced, namespace

_TO_IGNORE = "To fit the times alone, leave out cause, or read the table with --cause ''."


def attributed(model: Family, data: Data) -> Data:
    """The data with their causes in the order of the model's parts. Other models use none."""
    names, parts = data.kinds.causes, model.causes
    if data.cause is None or not parts:
        return data if data.cause is None else data.with_causes()
    places = [_place(name, parts) for name in names]
    if not is_traced(data):
        known = np.asarray(data.cause) > 0
        present = np.unique(np.asarray(data.cause)[known]).astype(int) - 1
        if stray := [names[i] for i in present if not places[i]]:
            raise DataError(_no_such_part(model, stray, [names[i] for i in present]))
        remedy = f"Give an exact time, or mask the cause. {_TO_IGNORE}"
        unseen = np.atleast_2d(known & (data.lower < data.upper)).max(axis=0)
        refuse_rows(unseen, "A failure with a cause is known only between two times", remedy)
    elif not all(places):
        raise DataError(_no_such_part(model, [names[places.index(0)]], list(names)))
    codes = namespace(data.cause).array([0.0, *places])[data.cause.astype(int)]
    return data.with_causes(codes, parts)


def _place(name: str, parts: tuple[str, ...]) -> int:
    """From 1, or 0 for none. A number that is no part's name counts the parts."""
    bare = [part.replace("_", "") for part in parts]
    if name in parts:
        return parts.index(name) + 1
    if name.replace("_", "") in bare:
        return bare.index(name.replace("_", "")) + 1
    counted = name.isdecimal() and not any(map(str.isdecimal, parts))
    return int(name) if counted and int(name) <= len(parts) else 0


def _no_such_part(model: Family, stray: list[str], names: list[str]) -> str:
    assert isinstance(model, Model)
    laws = [str(part) for part in model.core.parts]
    laws = laws if len(laws) == len(names) else laws[:1] * len(names)
    written = ", ".join(map("{}={}".format, names[:12], laws))
    advice = f"Name a part for each cause, as in 'series({written})'"
    if len(names) < 2:
        advice = f"Name its part, as in 'series({written}, other={laws[0]})'"
    return (
        f"The cause {join(map(repr, stray[:5]))} names no part of {model}. {advice}, and leave a "
        f"cause blank where it is unknown. {_TO_IGNORE}"
    )
