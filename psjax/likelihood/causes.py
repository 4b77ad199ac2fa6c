"""Known causes of failure, matched with the parts of a system or mixture.

A failure's cause is the part that ended its life. In a mixture a unit belongs to its part from the
start, so a survivor can have one too.
"""

from collections.abc import Sequence

import numpy as np

from psjax.data.sample import Data
from psjax.data.validation import refuse_rows
from psjax.distributions.regression import Specification
from psjax.distributions.systems import System
from psjax.errors import DataError, join, warn_user
from psjax.numerics.runtime import Values

_TO_IGNORE = "To fit the times alone, leave out cause, or read the table with --cause ''."


def attributed(model: Specification, data: Data) -> Data:
    """The data with their causes in the order of the model's parts, or none if it has no use."""
    if data.cause is None:
        return data
    xp, names, parts = data.xp, data.kinds.causes, model.plain.causes
    places = [_place(name, parts) for name in names]
    if not parts or not (any(places) or _kind(model) == "series"):
        return data.with_causes()
    codes, failed = xp.array([0.0, *places])[data.cause.astype(int)], data.upper < np.inf
    if _kind(model) != "mixture":
        codes = codes * failed
    # Survivors may have a word of their own, such as "running", unless others name their parts.
    counted = failed | ((codes > 0) & ~failed).any()
    stray = (data.cause > 0) & (codes == 0) & counted
    faults = _unusable(model, data, codes > 0)
    if data.is_traced:
        if not any(places) or not (all(places) or data.kinds.censored):
            raise DataError(_no_such_part(model, [names[places.index(0)]], list(names)))
        for rows in (stray, *(rows for rows, _, _ in faults)):
            data = data.with_weight(xp.where(rows, np.nan, data.weights))
        return data.with_causes(codes, parts)
    if stray.any():
        raise DataError(_no_such_part(model, _named(data, stray), _named(data, counted)))
    for rows, fault, remedy in faults:
        refuse_rows(np.atleast_2d(rows).max(axis=0), fault, f"{remedy} {_TO_IGNORE}")
    return data.with_causes(codes, parts) if codes.any() else data.with_causes()


def attributed_alike(models: Sequence[Specification], data: Data) -> Data:
    """The data with the causes that all the models can use, and a warning if others are lost.

    Likelihoods can be compared only if they are of the same facts.
    """
    if data.cause is None:
        return data
    each = [attributed(model, data) for model in models if all(m.plain.causes for m in models)]
    known = [np.zeros(()) if matched.cause is None else matched.cause > 0 for matched in each]
    if each and all(matched.cause is not None for matched in each):
        if len(each) == 1 or all(np.array_equal(rows, known[0]) for rows in known):
            return data
        if (of_failures := data.cause * (data.upper < np.inf)).any():
            warn_user("Not every model is a mixture, so the survivors' parts are not used.")
            return data.with_causes(of_failures, data.kinds.causes)
    names = data.kinds.causes if data.is_traced else _named(data, data.upper < np.inf)
    if len(names) > 1 or any(_place(name, m.plain.causes) for name in names for m in models):
        which = f"{models[0]} has no" if len(models) == 1 else "Not every model has"
        warn_user(
            f"{which} parts named for the causes {join(map(repr, names[:5]))}, so the times are "
            "fitted without the causes."
        )
    return data.with_causes()


def with_causes_for(model: Specification, data: Data) -> Data:
    """`attributed`, for the data that a user gives: with a warning if their causes are not used."""
    return attributed(model, attributed_alike([model], data))


def _kind(model: Specification) -> str | None:
    core = model.plain.core
    return core.kind if isinstance(core, System) else None


def _named(data: Data, rows: Values) -> list[str]:
    """The causes of these rows."""
    codes = np.unique(np.asarray(data.cause)[rows]).astype(int)
    return [data.kinds.causes[code - 1] for code in codes if code]


def _unusable(model: Specification, data: Data, known: Values) -> list[tuple[Values, str, str]]:
    """The rows whose cause has no term in the likelihood, with the fault and the remedy."""
    end = data.upper if data.cutoff is None else data.xp.minimum(data.upper, data.cutoff)
    return [
        (
            known & (data.lower < end) & (end < np.inf),
            "A failure with a cause is known only between two times",
            "Give an exact time, or mask the cause.",
        ),
        (
            known & (data.upper == np.inf) & (not model.of_row.keeps_parts_apart),
            "A survivor's part is given",
            f"Under the stages of {model}, a unit that has not failed is no one part's. Leave its "
            "cause blank, or put the stages inside the parts.",
        ),
    ]


def _place(name: str, parts: tuple[str, ...]) -> int:
    """The number of the part with this name, or 0. A number that names no part counts the parts."""
    bare = [part.replace("_", "") for part in parts]
    if name in parts:
        return parts.index(name) + 1
    if name.replace("_", "") in bare:
        return bare.index(name.replace("_", "")) + 1
    counted = name.isdecimal() and not any(map(str.isdecimal, parts))
    return int(name) if counted and int(name) <= len(parts) else 0


def _no_such_part(model: Specification, stray: list[str], names: list[str]) -> str:
    laws = [str(part) for part in model.plain.core.parts]
    laws = laws if len(laws) == len(names) else laws[:1] * len(names)
    written = ", ".join(map("{}={}".format, names[:12], laws))
    advice = f"Name a part for each cause, as in '{_kind(model)}({written})'"
    if len(names) < 2:
        advice = f"Name its part, as in '{_kind(model)}({written}, other={laws[0]})'"
    return (
        f"The cause {join(map(repr, stray[:5]))} names no part of {model}. {advice}, and leave a "
        f"cause blank where it is unknown. {_TO_IGNORE}"
    )
