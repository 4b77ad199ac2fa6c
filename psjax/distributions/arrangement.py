"""The rules for how many stages a model may have, and in what order."""

from psjax.distributions.family import Family
from psjax.distributions.stages import EXPOSURE, Frailty, Place, Process, Ratio, Stage, Threshold
from psjax.errors import ModelError

MOST_STAGES = 150


def check_stage_count(count: int) -> None:
    """Refuse a model that would take too long to compile."""
    if count > MOST_STAGES:
        raise ModelError(
            f"A model has at most {MOST_STAGES} layers and other stages, not {count:,}. Use fewer."
        )


def arranged(core: Family, stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
    """The stages in the order that a model keeps, or an error that names the rule they break."""
    check_stage_count(len(stages))
    places = [stage.place for stage in stages]
    if places != sorted(places) or max(map(places.count, (Place.CURE, Place.ORIGIN))) > 1:
        raise ModelError(
            "A model is a baseline, its layers, at most one cure, at most one threshold, and any "
            "order statistics or frailty, in that order, "
            f"not {'+'.join(map(str, (core, *stages)))}."
        )
    if sum(isinstance(stage, Frailty) for stage in stages) > 1:
        raise ModelError(
            "A model has at most one frailty. A layer adds a count that is not shared."
        )
    return _with_process_placed(stages)


def _with_process_placed(stages: tuple[Stage, ...]) -> tuple[Stage, ...]:
    """The stages with any process before a frailty, which must come last to be shared."""
    processes = [stage for stage in stages if isinstance(stage, Process)]
    if not processes:
        return stages
    if len(processes) > 1:
        raise ModelError("A model has at most one of repairs and exposure.")
    if processes == [EXPOSURE] and any(isinstance(s, Frailty | Threshold) for s in stages):
        raise ModelError(
            "Exposure takes no threshold, which no stress would shorten, and no frailty, since a "
            "unit has one life. A layer adds a count."
        )
    rest = [stage for stage in stages if stage not in processes]
    at = next((i for i, s in enumerate(rest) if isinstance(s, Frailty | Ratio)), len(rest))
    return (*rest[:at], *processes, *rest[at:])
