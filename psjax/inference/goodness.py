"""Goodness of fit, with p-values from a bootstrap that refits every sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from psjax.errors import DataError, check_count
from psjax.fitting.result import Fit
from psjax.inference.distances import NAMES, distances, expected_distances, has_distances
from psjax.inference.hypotheses import simulated_pvalue
from psjax.inference.resampling import refit, resample
from psjax.likelihood.sharing import shares_frailty
from psjax.likelihood.simulation import one_row_a_unit
from psjax.output import tables
from psjax.output.progress import progress_bar


@dataclass(frozen=True, repr=False)
class GoodnessOfFit(tables.Printable):
    """Distances between a fit and its data, with their p-values.

    The keys are ks (Kolmogorov–Smirnov), cvm (Cramér–von Mises), ad (Anderson–Darling), ss (the
    probability plot's sum of squares), and w_star and a_star (Chen and Balakrishnan's W* and A*,
    which are NaN under censoring). With intervals, truncation or a background the last three are
    NaN.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> goodness = psjax.goodness_of_fit(fit, replications=0)
        >>> round(goodness.statistics["ks"], 3), round(goodness.naive_ks_pvalue, 2)
        (0.152, 0.1)
    """

    statistics: dict[str, float]
    """Smaller is closer."""
    pvalues: dict[str, float]
    """(1 + the samples at least as far from their own fit)/(1 + `replications`)."""
    replications: int
    """The samples that could be refitted, on which the p-values rest."""
    failed: int
    """The samples that could not."""
    naive_ks_pvalue: float
    """The p-value if the parameters were known in advance. It is too large; NaN with censoring."""

    def parts(self) -> Iterator[tables.Part]:
        """Inner interface: the table and its notes, for printing and for reports."""
        yield tables.Table(
            ["", "statistic", "bootstrap p"],
            [
                [name, tables.figure(self.statistics[key]), tables.figure(self.pvalues[key], 3)]
                for key, name in NAMES.items()
            ],
        )
        notes = [f"The p-values are from {self.replications:,} refitted samples."]
        notes += [f"{self.failed:,} more could not be fitted."] * bool(self.failed)
        if not np.isnan(self.naive_ks_pvalue):
            notes.append(
                f"The naive Kolmogorov–Smirnov p-value is {self.naive_ks_pvalue:.3g}. It ignores "
                "that the parameters were estimated, and so is too large."
            )
        yield [" ".join(notes)]

    _parts = parts


def goodness_of_fit(
    fit: Fit,
    *,
    replications: int = 1999,
    seed: int = 0,
    search: bool = False,
    progress: bool | None = None,
) -> GoodnessOfFit:
    """How far the data are from the fit, and how often samples from it are as far from theirs.

    With Fₙ the Kaplan–Meier estimate, the main distances are sup|Fₙ − F|, n∫(Fₙ − F)² dF and
    n∫(Fₙ − F)²/(F·S) dF. Every sample is refitted, so the p-values allow for the estimation.

    With intervals, truncation or a background, Fₙ is the mean under the fit of the empirical
    distribution, given each row's bounds. The samples are inspected on the data's own schedule or,
    if they have none, after gaps like theirs.

    Args:
        fit: a fit.
        replications: how many samples to draw. 0 gives the statistics alone.
        seed: decides the samples.
        search: whether each refit climbs from the whole grid of starts, or only from the estimate.
        progress: whether to show a bar; by default, in a terminal or a notebook.

    Returns:
        Six statistics with their p-values.

    Raises:
        DataError: if samples like the data cannot be drawn.

    Examples:
        >>> fit = psjax.fit("weibull", psjax.dataset("glass_fibre"))
        >>> goodness = psjax.goodness_of_fit(fit, replications=99)
        >>> round(goodness.statistics["ad"], 2), goodness.pvalues["ad"] < 0.05
        (1.24, True)
    """
    from scipy.stats import kstwo

    if shares_frailty(fit.model, fit.data) and np.any(fit.data.resumed):
        raise DataError(
            "A row that resumes another has no one distribution under a shared frailty. Judge the "
            "fit by its martingale residuals."
        )
    units, plain = one_row_a_unit(fit.data), has_distances(fit.data)
    measure = distances if plain else expected_distances
    found = measure(fit.model, fit.coordinates, units)
    observed = {key: float(value) for key, value in found.items()}
    simulated: dict[str, list[np.ndarray]] = {key: [np.zeros(0)] for key in NAMES}
    if check_count("replications", replications, 0):
        with progress_bar("Refitting", replications, progress) as advance:
            seed = check_count("seed", seed, 0)
            for samples in resample(fit, "parametric", replications, seed, guess_inspections=True):
                coordinates = refit(
                    fit, samples, search=search, among=replications, statuses=False
                ).coordinates
                for key, values in measure(
                    fit.model, coordinates, samples.replaced(population=units.population)
                ).items():
                    simulated[key].append(values)
                advance(len(samples))
    tests = {key: simulated_pvalue(observed[key], np.concatenate(simulated[key])) for key in NAMES}
    used = tests["ks"][1]
    naive = (
        np.nan
        if units.kinds.censored or not plain or fit.model.plain.frailty
        else float(kstwo.sf(observed["ks"], len(units)))
    )
    pvalues = {key: pvalue for key, (pvalue, _) in tests.items()}
    return GoodnessOfFit(observed, pvalues, used, replications - used, naive)
