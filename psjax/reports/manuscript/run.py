"""From a model and some data to its paper."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from psjax.data.files.intake import DataLike
from psjax.data.formulas.design import Formula, with_formula
from psjax.data.sample import Data
from psjax.distributions import spec
from psjax.distributions.baselines import TEXTBOOK
from psjax.distributions.model import Model
from psjax.distributions.parameters import Space
from psjax.errors import PsjaxError, check_count, join, warn_user
from psjax.fitting.fit import read_for, require_information
from psjax.inference.comparison.candidates import as_list
from psjax.likelihood.problem import Problem
from psjax.output.progress import progress_bar
from psjax.reports.manuscript import assembly, examples, relatives, shapes
from psjax.reports.manuscript.applications import Application
from psjax.reports.manuscript.config import (
    PaperConfig,
    by_data_set,
    file_keys,
    run_for_paper,
    write_plan,
)
from psjax.reports.manuscript.evidence import Evidence
from psjax.reports.manuscript.notation import Notation
from psjax.reports.manuscript.novelty import Novelty
from psjax.reports.manuscript.typesetting import write_latex, write_page
from psjax.reports.mathematics.checks import checked_equations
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
    name: str | None = None,
    symbols: Mapping[str, str] | None = None,
    latex: Mapping[str, str] | None = None,
    citations: Mapping[str, str] | None = None,
    formulas: Mapping[str, Formula] | None = None,
    acceptance: bool = False,
    seed: int = 0,
    progress: bool | None = None,
) -> list[str]:
    """Write a family's equations, properties, simulation study and applications, as LaTeX and HTML.

    Args:
        model: the family, or its spec.
        data: each data set by its name.
        out: the folder. It gets paper.tex, paper.html, and paper.toml, which makes them again.
        rivals: the models to set beside it and its sub-models.
        estimators: those of the study; by default mle, mps, ls, wls, cvm and ad.
        replications: the samples in each cell of the study.
        space: as in `fit`.
        definitions: a Python file of your own distributions, which is run, and kept in the folder.
        name: what to call the family, before the word "distribution".
        symbols: the letter for any of its parameters, such as {"scale": "λ"}.
        latex: the formula of any of your definitions, by its name: a baseline's cdf at x, a
            count's series or generating function, or a generator's cdf in G. It is checked.
        citations: the source of any data set, by its name. The bundled ones have their own.
        formulas: for any data set, by its name, the `formula` of a regression, as in `fit`.
        acceptance: whether to add a table of acceptance sampling plans.
        seed: decides the study and the bootstraps.
        progress: whether to show bars; by default, in a terminal or a notebook.

    Returns:
        The findings: whether the family is identified, is new, and fits better.

    Raises:
        PsjaxError: for a bad model or data, for LaTeX that is not what was defined, or if `out`
            has other files of those names.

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
    given = {str(key): source for key, source in data.items()}
    regressions = by_data_set("formulas", formulas, given)
    samples = {key: _sample(model, source, regressions.get(key)) for key, source in given.items()}
    pool = examples.ordinary_values(model, space)
    # One setting has a true count of components, whatever the space of the estimates.
    first = examples.best_determined(model, examples.ordinary_values(model, "classical"), 1)
    settings = first + examples.best_determined(model, [x for x in pool if x not in first], 1)
    design: dict[str, object] = {"sample_sizes": _SIZES, "settings": settings}
    design["replications"] = check_count("replications", replications)
    cured = model.can_be_defective and max(float(model(**x).cure_fraction()) for x in settings)
    if cured:
        design["censoring"] = {"type": "I", "fraction": round(cured + 0.1 * (1 - cured), 4)}
    usual = ESTIMATORS[:2] if cured else ESTIMATORS
    design["estimators"] = as_list(usual if estimators is None else estimators)
    plan = PaperConfig(
        model,
        space,
        check_count("seed", seed, 0),
        list(map(spec.model, as_list(rivals))),
        text,
        samples,
        shapes.of_many_shapes(model, pool),
        design,
        name,
        dict(symbols or {}),
        dict(latex or {}),
        by_data_set("citations", citations, given),
        regressions,
        bool(acceptance),
    )
    return write_paper(plan, Path(out), progress)


def write_paper(plan: PaperConfig, folder: Path, progress: bool | None) -> list[str]:
    """All the files of a manuscript, and its findings."""
    model, space = plan.model, plan.space
    config = {"model": model, "space": space, "seed": plan.seed} | plan.study
    # Mistakes in the study, the data and the notation are found before any long work.
    design, notation = read_design(config), Notation.of(model, plan.name, plan.symbols)
    for data in plan.data.values():
        require_information(data)
    settings = [setting.truth for setting in design.settings]
    equations = checked_equations(model, notation.symbols, plan.latex, [*settings, *plan.shapes])
    citations = {name: assembly.citation(plan, name) for name in plan.data}
    if uncited := [name for name, text in citations.items() if not text]:
        warn_user(f"The paper cites no source for {join(uncited)}. Give citations, or --cite.")
    write_plan(plan, folder)
    if plan.definitions is not None:
        config |= {"definitions": folder / DEFINITIONS, DIGEST: checksum(plan.definitions)}
    with progress_bar("Examining the family", 2 + len(plan.data), progress) as advance:
        novelty = Novelty.of(model, space, settings)
        advance(1)
        smaller = relatives.sub_models(model, space, settings[0])
        limits = relatives.limits(model, space, smaller)
        advance(1)
        others, applied = [*(relative.model for relative in smaller), *plan.rivals], []
        for key, (name, data) in zip(file_keys(plan), plan.data.items(), strict=True):
            evidence = Evidence.of(model, others, data, plan.formulas.get(name), space)
            about = (key, assembly.in_prose(name), citations[name])
            applied.append(Application.of(*about, evidence, smaller, plan.seed))
            advance(1)
    result = study(config | {"model": str(model)}, folder / "study", progress=progress)
    found = assembly.Findings(equations, novelty, smaller, limits, applied, design, result)
    with progress_bar("Writing", 3, progress) as advance:
        manuscript = assembly.assemble(plan, notation, found)
        for write in (write_latex, write_page):
            advance(1)
            write(folder, manuscript)
        advance(1)
    verdicts = (x.evidence.verdict(name) for name, x in zip(plan.data, applied, strict=True))
    return [*novelty.sentences(), *verdicts, found.overall(list(plan.data))]


def _sample(model: Model, given: DataLike, formula: Formula | None) -> Data:
    """The times, with only the covariates that a formula uses."""
    data = read_for(model, given, formula)
    if data.weight_kind == "sampling":
        raise PsjaxError("The criteria of a paper need weights that are counts.")
    if len(data.kinds.causes) > 1:
        warn_user("A paper's models are fitted to the times alone, without the causes of failure.")
    used = with_formula([model], data, formula)[1].covariates
    return data.with_causes().with_covariates(used)
