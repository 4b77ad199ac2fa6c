"""From a model and some data to the numerical part of its paper."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from psjax.data.files.intake import DataLike, as_sample
from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.baselines import TEXTBOOK
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import PsjaxError, check_count, warn_user
from psjax.fitting.fit import require_information
from psjax.inference.comparison.candidates import as_list
from psjax.likelihood.problem import Problem
from psjax.reports.manuscript import applications, examples, novelty
from psjax.reports.manuscript.config import PaperConfig, file_keys, run_for_paper, write_plan
from psjax.reports.manuscript.outline import Captioned, Item, Section, write_latex, write_page
from psjax.studies.config import read_design
from psjax.studies.definitions import DEFINITIONS, DIGEST, checksum
from psjax.studies.run import study

RIVALS = (*TEXTBOOK, "exp_weibull", "burr", "prentice")
ESTIMATORS = ("mle", "mps", "ls", "wls", "cvm", "ad")
_SIZES = [50, 100, 200, 400]


def paper(
    model: str | Model,
    data: Mapping[str, DataLike],
    out: str | os.PathLike[str],
    *,
    rivals: Iterable[str | Model] = RIVALS,
    estimators: Iterable[str] | None = None,
    replications: int = 1000,
    space: Space = "extended",
    definitions: str | os.PathLike[str] | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> list[str]:
    """Write a family's shapes, moments, simulation study and applications, as LaTeX and HTML.

    Args:
        model: the family, or its spec.
        data: each data set by its name.
        out: the folder. It gets paper.tex, paper.html, and paper.toml, which makes them again.
        rivals: the models to set beside it and its sub-models.
        estimators: those of the study; by default mle, mps, ls, wls, cvm and ad.
        replications: the samples in each cell of the study.
        space: as in `fit`.
        definitions: a Python file of your own distributions, which is run, and kept in the folder.
        seed: decides the study and the bootstraps.
        progress: whether to show bars; by default, in a terminal or a notebook.

    Returns:
        The findings: whether the family is identified, is new, and fits better.

    Raises:
        PsjaxError: for a bad model or data, or if `out` has other files of those names.

    Examples:
        >>> data = {"fibres": psjax.dataset("glass_fibre")}
        >>> few = {"rivals": ["weibull"], "estimators": ["mle"], "replications": 20}
        >>> psjax.paper("exponential+lehmann", data, "paper", **few)[1]
        'It is an existing family: at the values tried it is exactly exponential.'
    """
    text = None if definitions is None else run_for_paper(Path(definitions), Path(out))
    model = Problem.of(model, space, None).model.plain
    if not (isinstance(data, Mapping) and data):
        raise PsjaxError('Give the data sets by their names, as in {"fibres": data}.')
    samples = {str(name): _times_alone(as_sample(given_data)) for name, given_data in data.items()}
    if any(given_data.weight_kind == "sampling" for given_data in samples.values()):
        raise PsjaxError("The criteria of a paper need weights that are counts.")
    pool = examples.ordinary_values(model, space)
    settings = examples.best_determined(model, pool, 2)
    design: dict[str, object] = {"sample_sizes": _SIZES, "settings": settings}
    design["replications"] = check_count("replications", replications)
    if cured := max(float(model(**given_data).cure_fraction()) for given_data in settings):
        design["censoring"] = {"type": "I", "fraction": round(cured + 0.1 * (1 - cured), 4)}
    usual = ESTIMATORS[:2] if cured else ESTIMATORS
    design["estimators"] = as_list(usual if estimators is None else estimators)
    shapes, others = examples.of_many_shapes(model, pool), list(map(spec.model, as_list(rivals)))
    plan = PaperConfig(
        model, space, check_count("seed", seed, 0), others, text, samples, shapes, design
    )
    return write_paper(plan, Path(out), progress)


def write_paper(plan: PaperConfig, folder: Path, progress: bool | None) -> list[str]:
    """All the files of a manuscript, and its findings."""
    model = plan.model
    config = {"model": model, "space": plan.space, "seed": plan.seed} | plan.study
    read_design(config)  # its mistakes, and the data's, are found before any long work
    for data in plan.data.values():
        require_information(data)
    write_plan(plan, folder)
    found = list(novelty.findings(model, plan.space, plan.study["settings"], progress))
    sections = [Section("The family", list(examples.shapes_and_moments(model, plan.shapes)))]
    applied = []
    for key, (name, data) in zip(file_keys(plan), plan.data.items(), strict=True):
        ranking = applications.rank(model, plan.rivals, data, plan.space, progress)
        found.append(applications.verdict(name, ranking, model))
        items = list(applications.application(key, name, ranking, model, plan.seed))
        applied.append(Section(f"Application: {name}", items))
    if plan.definitions is not None:
        config |= {"definitions": folder / DEFINITIONS, DIGEST: checksum(plan.definitions)}
    simulated = list(_simulation(config | {"model": str(model)}, folder / "study", progress))
    sections = [
        Section("Findings", found),
        *sections,
        Section("Simulation study", simulated),
        *applied,
    ]
    title = f"The {model} distribution"
    write_latex(folder, title, sections)
    write_page(folder, title, sections)
    return found


def _simulation(
    config: Mapping[str, object], folder: Path, progress: bool | None
) -> Iterator[Item]:
    result = study(config, folder, progress=progress)
    yield result.description
    counted = result.statuses.query("counted").eval("fits - degenerate").sum()
    yield (
        f"{counted / result.statuses.fits.sum():.1%} of all the fits are counted. The others, such "
        "as those with no finite maximum, enter the medians but no mean."
    )
    for i, (caption, table) in enumerate(result.captioned(brief=True), 1):
        yield Captioned(f"study-{i}", caption, table)


def _times_alone(data: Data) -> Data:
    if len(data.kinds.causes) > 1:
        warn_user("A paper's models are fitted to the times alone, without the causes of failure.")
    return data.with_causes()
