"""The parameters that mean the same in two models."""

from collections.abc import Mapping

from psjax.distributions.model import Compound, Model


def shared_values(true: Model, fitted: Model, truth: Mapping[str, float]) -> dict[str, float]:
    """The values in `fitted` of those parameters that `true`, at `truth`, decides."""
    if true.core.identity("extended") != fitted.core.identity("extended"):
        return {}
    values = {name: truth[name] for name in fitted.core.param_names if name in truth}
    stages = fitted.named_stages if isinstance(fitted, Compound) else []
    for i, (stage, names) in enumerate(stages):
        if fitted.stages == true.stages or true.layers[i : i + 1] == (stage,):
            values |= {name: truth[name] for name in names}
        elif i >= len(true.layers) and all(p.signed for p in stage.parameters):
            values |= dict.fromkeys(names, 0.0)  # a layer that the truth lacks
        else:
            break
    return values
