"""Bootstrap standard errors and intervals."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from psjax.errors import PsjaxError, check_choice, check_count, check_level
from psjax.fitting.batches.batch import BatchFit
from psjax.fitting.batches.verdicts import Fitted
from psjax.fitting.result import Fit
from psjax.fitting.search.status import Status
from psjax.inference.resampling import Kind, refit, resample
from psjax.output import tables
from psjax.output.progress import progress_bar


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(tables.Printable):
    """A fit, with the fits of samples like its data.

    `band`, `interval`, `predict` and the plots take it in place of a fit, for percentile limits.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> boot = psjax.bootstrap(fit, replications=200)
        >>> [round(end, 1) for end in boot.confint(0.9)["scale"]]
        [1.6, 1.7]
    """

    fit: Fit
    """The fit to the data themselves."""
    kind: Kind
    """Whether the samples came from that fit or from the rows."""
    batch: BatchFit
    """Every replicate, with its status."""

    @property
    def se(self) -> dict[str, float]:
        """The standard deviations of the replicates that have a finite maximum."""
        finite = np.isin(self.batch.status, [Status.CONVERGED, Status.BOUNDARY])
        return {
            name: float(values[finite].std(ddof=1)) if finite.sum() > 1 else np.nan
            for name, values in self.batch.params.items()
        } | dict.fromkeys(self.fit.fixed, np.nan)

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Percentile intervals. A replicate on a ridge counts, as an extreme value.

        Args:
            level: the share of the replicates that each interval holds.

        Returns:
            Each parameter's lower and upper limit.

        Raises:
            PsjaxError: if `level` is not between 0 and 1.
        """
        ends = percentiles(self.points, level)
        pairs = zip(self.fit.model.parameters, *ends, strict=True)
        return {p.name: (float(p.link.value(a)), float(p.link.value(b))) for p, a, b in pairs}

    @property
    def points(self) -> np.ndarray:
        """The coordinates of the replicates that have an estimate."""
        coordinates = self.batch.fitted.coordinates
        return coordinates[np.isfinite(coordinates).all(axis=1)]

    def _parts(self) -> Iterator[tables.Part]:
        counts = zip(*np.unique(self.batch.status, return_counts=True), strict=True)
        yield [
            f"{self.kind.capitalize()} bootstrap of {self.fit.model}: "
            + ", ".join(f"{count:,} {status}" for status, count in counts)
        ]
        se, intervals = self.se, self.confint()
        yield tables.Table(
            ["", "estimate", "std. error", "95% lower", "95% upper"],
            [
                [name, *map(tables.figure, (value, se[name], *intervals[name]))]
                for name, value in self.fit.params.items()
            ],
        )


def bootstrap(
    fit: Fit,
    kind: Kind = "parametric",
    *,
    replications: int = 2000,
    seed: int = 0,
    search: bool = False,
    censoring: Mapping[str, object] | None = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Refit many samples like the data, for standard errors and percentile intervals.

    Args:
        fit: the fit to repeat.
        kind: "parametric" draws from the fitted distribution, and "nonparametric" from the rows.
            A fit with robust errors always gets the second, over its clusters if it has any.
        replications: how many samples to draw.
        seed: decides the samples.
        search: whether each refit climbs from the whole grid of starts, or from the estimate.
            One that finds no regular maximum from there gets the whole search.
        censoring: the plan of the test, for parametric samples, as a study's config gives it:
            {"type": "hybrid", "time": 100, "failures": 15}, say. Data with `removed` need none.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        Every replicate's estimates and status, with their summaries.

    Raises:
        PsjaxError: for an unknown `kind`, or fewer than one replication.
        DataError: if samples like these data cannot be drawn.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> boot = psjax.bootstrap(fit, replications=200)
        >>> round(boot.se["scale"], 2)
        0.04
    """
    check_choice("kind", kind, get_args(Kind))
    check_count("replications", replications)
    kind = "nonparametric" if fit.sandwich else kind  # which does not take the model as true
    if censoring is not None and kind != "parametric":
        raise PsjaxError("Only a parametric bootstrap follows a censoring plan.")
    fitted = []
    with progress_bar("Refitting", replications, progress) as advance:
        for samples in resample(fit, kind, replications, check_count("seed", seed, 0), censoring):
            fitted.append(refit(fit, samples, search=search, among=replications))
            advance(len(samples))
    return Bootstrap(fit, kind, BatchFit(fit.problem, Fitted.joined(fitted)))


def percentiles(draws: np.ndarray, level: float) -> np.ndarray:
    """The central interval of each column. Its ends are draws, so it survives any monotone map."""
    tail = (1 - check_level(level)) / 2
    if not len(draws):
        return np.full((2, *draws.shape[1:]), np.nan)
    return np.stack(
        [
            np.quantile(draws, tail, 0, method="lower"),
            np.quantile(draws, 1 - tail, 0, method="higher"),
        ]
    )
