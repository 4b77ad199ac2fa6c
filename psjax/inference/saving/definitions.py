"""What a file remembers of users' baselines and counts: not their code, but some values."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from psjax.distributions.counts import COUNTS
from psjax.distributions.custom import Definition, definitions_in
from psjax.distributions.leaves import BASELINES
from psjax.distributions.parameters import link_between
from psjax.distributions.stages import GENERATORS
from psjax.errors import ModelError
from psjax.fitting.result import Fit
from psjax.inference.saving.archive import Record, floats
from psjax.numerics.runtime import jit

_REGISTRIES: dict[str, Mapping[str, type]] = {
    "baseline": BASELINES,
    "count": COUNTS,
    "generator": GENERATORS,
}


def encode(fits: Iterable[Fit]) -> list[Record]:
    """A record of each definition that these fits use."""
    records: dict[str, Record] = {}
    for fit in fits:
        for kind, definition, fitted in _used(fit):
            if definition.token not in records:
                inputs = _probes(definition, fitted, np.asarray(fit.data.lower))
                records[definition.token] = _signature(kind, definition) | {
                    "inputs": inputs,
                    "outputs": _evaluate(definition, inputs),
                }
    return list(records.values())


def check(record: Record) -> None:
    """Refuse unless the same function is now defined under the same name."""
    kind, name = record["kind"], record["name"]
    definition = getattr(_REGISTRIES[kind].get(name), "definition", None)
    if definition is None:
        raise ModelError(
            f"It needs the user's {kind} {name!r}, which is not defined. Run psjax.define_{kind} "
            "first, or pass --define FILE.py."
        )
    ranges = [[key, *map(float, ends)] for key, *ends in record["ranges"]]
    stored = {"kind": kind, "name": name, "form": record["form"], "ranges": ranges}
    if _signature(kind, definition) != stored or not _gives(definition, record):
        raise ModelError(
            f"The definition of the {kind} {name!r} has changed since it was saved. Use the one "
            "that was fitted, or refit."
        )


def refuse_others(fits: Iterable[Fit], records: Iterable[Record]) -> None:
    """Refuse a user's definition that has taken the name of a built-in law that was fitted."""
    saved = {(record["kind"], record["name"]) for record in records}
    for kind, definition, _ in (used for fit in fits for used in _used(fit)):
        if (kind, definition.name) not in saved:
            raise ModelError(
                f"It has the built-in {definition.name}, which a definition now hides."
            )


def _gives(definition: Definition, record: Record) -> bool:
    """Whether the function has the stored values."""
    count = len(record["outputs"])
    arguments = len(definition.ranges) + (definition.form != "series")
    found = _evaluate(definition, floats(record["inputs"], arguments, count))
    # Another machine or version of JAX may round differently; an edited formula differs by more.
    return np.allclose(found, floats(record["outputs"], count), 1e-9, 1e-14, equal_nan=True)


def _used(fit: Fit) -> Iterator[tuple[str, Definition, list[float | None]]]:
    """Each definition, with the estimates of those of its parameters that have no formula."""
    for kind, definition, names in definitions_in(fit.model.plain):
        yield kind, definition, list(map(fit.params.get, names))


def _signature(kind: str, definition: Definition) -> Record:
    ranges = [[name, *ends] for name, ends in definition.ranges.items()]
    return {"kind": kind, "name": definition.name, "form": definition.form, "ranges": ranges}


def _probes(definition: Definition, fitted: list[float | None], times: np.ndarray) -> np.ndarray:
    """A row for each argument: ordinary values, and those of the fit and its data."""
    links = [link_between(*ends) for ends in definition.ranges.values()]
    usual, other = ([k.value(v + 0.17 * i) for i, k in enumerate(links)] for v in (0.3, -0.9))
    fitted_values = [u if f is None else f for u, f in zip(usual, fitted, strict=True)]
    firsts = np.linspace(0.1, 0.9, 5)
    if definition.form in ("logsf", "cdf"):
        firsts = np.append(np.geomspace(0.01, 100, 9), np.quantile(times, np.linspace(0, 1, 9)))
    inputs = np.array(
        [[first, *values] for values in (usual, other, fitted_values) for first in firsts]
    ).T
    return np.vstack([inputs[0] * inputs[1], inputs[2:]]) if definition.form == "series" else inputs


def _evaluate(definition: Definition, inputs: np.ndarray) -> np.ndarray:
    return np.asarray(jit(definition.evaluate)(*inputs))
