"""The sections of a paper in their order, from what was found."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from psjax.datasets import CATALOGUE, dataset
from psjax.distributions.model import Model
from psjax.errors import join
from psjax.output.tables import Table
from psjax.reports.manuscript import (
    acceptance,
    applications,
    definition,
    evidence,
    relatives,
    shapes,
    simulation,
)
from psjax.reports.manuscript.applications import Application
from psjax.reports.manuscript.config import PaperConfig
from psjax.reports.manuscript.notation import Notation, counted
from psjax.reports.manuscript.novelty import Novelty
from psjax.reports.manuscript.outline import (
    Captioned,
    Item,
    Manuscript,
    Section,
    formula,
    see,
    unmarked,
)
from psjax.reports.manuscript.relatives import Relative
from psjax.reports.mathematics.checks import checked_cdf
from psjax.reports.mathematics.equations import Equations
from psjax.reports.mathematics.writing import as_latex
from psjax.reports.names import capitalised
from psjax.studies.design import Design
from psjax.studies.result import Study


class Findings(NamedTuple):
    """All that was computed for a paper."""

    equations: Equations
    novelty: Novelty
    sub_models: Sequence[Relative]
    limits: Sequence[Relative]
    applications: Sequence[Application]
    design: Design
    study: Study

    def overall(self, names: Sequence[str]) -> str:
        """Whether the family adds anything, on data sets with these names."""
        leads = {n: x.evidence.leads for n, x in zip(names, self.applications, strict=True)}
        return evidence.overall(leads, is_new=not self.novelty.same)


def in_prose(name: str) -> str:
    """A data set's name for a sentence."""
    name = unmarked(name).replace("_", " ")
    return f"the {_BUNDLED.get(name, name)} data"


_BUNDLED = {
    "aircon30": "single-aircraft air-conditioning",
    "aircon213": "pooled air-conditioning",
    "danish minima": "Danish fire loss",
}


def citation(plan: PaperConfig, name: str) -> str:
    """The author's words on where a data set is from or, for a bundled one, its own entry's."""
    if name in plan.citations:
        return f"Source: {unmarked(plan.citations[name]).rstrip('. ')}."
    for key, entry in CATALOGUE.items():
        if dataset(key).has_times_of(plan.data[name]):
            unit = f", in {entry.unit}" * bool(entry.unit)
            return f"{entry.description}{unit}. Source: {entry.citation}"
    return ""


def assemble(plan: PaperConfig, notation: Notation, found: Findings) -> Manuscript:
    """The whole paper."""
    model, applied = plan.model, found.applications
    fits = {x.name: x.evidence.fit for x in applied if evidence.is_sound(x.evidence.fit)}
    fitted = {name: fit for name, fit in fits.items() if not fit.model.formulas}
    shown = shapes.search(model, plan.space, {k: fit.coordinates for k, fit in fitted.items()})
    novel = list(
        found.novelty.sentences(
            lambda other: f"the {notation.called(other)} family", notation.symbol, "known"
        )
    )
    overall = found.overall([x.name for x in applied])
    irregular = any(not data.is_time_and_event for data in plan.data.values())
    properties = [
        *definition.quantile(found.equations),
        *definition.mixtures(found.equations),
        *shapes.section(shown, plan.shapes, notation),
    ]
    sections = {
        f"The {notation.name} distribution": definition.family(
            found.equations, notation, plan.space
        ),
        "Sub-models and limits": [
            *relatives.section(found.sub_models, found.limits, notation),
            _on_novelty(novel, found.novelty),
        ],
        "Properties": properties,
        "Estimation": definition.likelihood(found.equations, censored=irregular),
        "Simulation study": simulation.section(found.study, found.design, notation),
        "Models compared": _rivals(plan, notation, found),
    }
    written = [Section(heading, list(items)) for heading, items in sections.items()]
    written += [
        Section(f"Application to {x.name}", list(applications.section(x, notation)))
        for x in applied
    ]
    if plan.acceptance:
        dist, source = model(**plan.shapes[0]), f"the family at {notation.values(plan.shapes[0])}"
        for name, fit in list(fitted.items())[:1]:
            dist, source = fit.dist, f"the family's fit to {name}"
        written.append(Section("Acceptance sampling", list(acceptance.section(dist, source))))
    closing = " ".join([*novel, overall]).replace("Its ", "The family's ", 1)
    if doubtful := [x.name for x in applied if not x.evidence.is_regular]:
        closing += (
            f" On {join(doubtful)} its highest likelihood is not at a regular maximum, so its "
            "estimates and standard errors there need care."
        )
    written.append(Section("Conclusion", [closing]))
    opening = (
        f"We study the {notation.name} distribution, which has "
        f"{counted(len(model.parameters), 'parameter')}. We give its properties and "
        f"{counted(len(shown['hazard']), 'shape')} of its hazard, study its estimation by "
        f"simulation, and fit it to {counted(len(applied), 'data set')}."
    )
    abstract = [
        " ".join([opening, *novel, overall]),
        " ".join(x.verdict(notation) for x in applied),
    ]
    return Manuscript(f"The {notation.name} distribution", abstract, written)


def _on_novelty(sentences: Sequence[str], novelty: Novelty) -> str:
    text = (
        "Two numerical checks of the family were made at the settings of the simulation study. "
        "The first asks whether the derivatives of the distribution function in the parameters are "
        "linearly independent. The second tries to match its quantiles exactly with those of "
        "known baselines, alone and compounded with one count."
    )
    if novelty.tried is None:
        text = (
            "The derivatives of the family's distribution function in its parameters were checked "
            "for linear independence, at the settings of the simulation study."
        )
    return " ".join([text, *sentences]).replace("Its parameters", "The family's parameters")


def _rivals(plan: PaperConfig, notation: Notation, found: Findings) -> Iterator[Item]:
    models: dict[Model, None] = dict.fromkeys(
        fit.model.plain for x in found.applications for fit in x.evidence.ranking
    )
    rows, cdfs = [], []
    for other in sorted(models.keys() - {plan.model}, key=lambda m: (len(m.parameters), str(m))):
        values = {
            p.name: float(p.link.value(0.3 + 0.1 * i)) for i, p in enumerate(other.parameters)
        }
        cdf = checked_cdf(other, notation.symbols_of(other), plan.latex, values)
        cdfs += [] if cdf is None else [cdf]
        written = "no short formula" if cdf is None else formula(as_latex(cdf))
        rows.append([capitalised(notation.called(other)), written])
    text = (
        "Each data set is fitted by maximum likelihood. The family is said to fit better by AICc "
        f"or BIC only if that criterion is more than {evidence.CLEARLY:g} below those of all the "
        "other models whose fits are not degenerate."
    )
    if not rows:
        yield text
        return
    yield f"The family is compared with its sub-models and the rivals in {see('rivals')}. {text}"
    caption = " ".join(["The other models.", *definition.special_functions(iter(cdfs))])
    yield Captioned("rivals", caption, Table(["Model", formula("F(x)")], rows, 2))
