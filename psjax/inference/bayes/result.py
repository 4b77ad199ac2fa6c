"""The result of sampling."""

from __future__ import annotations

import functools
import math
import numbers
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from psjax.data.sample import Data
from psjax.errors import PsjaxError, check_level, join
from psjax.fitting.result import Fit
from psjax.fitting.summary import heading
from psjax.inference.bayes import diagnostics
from psjax.inference.bayes.export import to_arviz
from psjax.inference.bayes.predictive import PredictiveCheck, predictive_check, replicate
from psjax.inference.bayes.sampler import MOST_STEPS
from psjax.output import tables
from psjax.output.atomic import write_text
from psjax.output.json import strict_json

if TYPE_CHECKING:
    import pandas as pd

_RHAT, _LEAST_ESS = 1.01, 400
"""The limits that Vehtari et al. (2021) recommend."""
_DIVERGENT, _CUT_SHORT = 0.005, 0.05
"""The shares of transitions that earn a warning. Divergences bias; short trajectories only slow."""
_PRIOR_SHARE = 0.5
"""Above this, the priors give more of the precision than the data do."""


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(tables.Printable):
    """Draws from a posterior, as `psjax.posterior` returns them. Read `warnings` first.

    Examples:
        >>> data = psjax.dataset("glass_fibre")
        >>> post = psjax.posterior("weibull", data, chains=2, draws=600, warmup=200)
        >>> post.samples["shape"].shape
        (2, 600)
        >>> [round(end, 1) for end in post.confint(0.9)["scale"]]
        [1.6, 1.7]
        >>> round(post.hdi()["scale"][1], 1), round(post.estimate("linex", 2)["scale"], 1)
        (1.7, 1.6)
        >>> post.replicate(10).lower.shape, post.check(100).statistics["failures"]
        ((10, 63), 63.0)
        >>> post.to_dataframe().shape, post.to_csv().splitlines()[0]
        ((1200, 5), 'chain,draw,shape,scale,diverging')
        >>> post.to_arviz().log_likelihood["time"].shape
        (2, 600, 63)
        >>> post.to_dict()["chains"], "90% lower" in post.summary(0.9)
        (2, True)
    """

    fit: Fit
    """The maximum-likelihood fit of the same model."""
    priors: dict[str, str]
    """Each free parameter's prior, in words."""
    prior_share: dict[str, float]
    """How much of each one's precision is due to the priors, from 0 to 1."""
    seed: int
    """The seed that gave these draws."""
    coordinates: np.ndarray
    """Inner interface: the unconstrained draws, of shape (chains, draws, parameters)."""
    sample_stats: dict[str, np.ndarray]
    """Inner interface: the sampler's record of each draw, under ArviZ's names."""

    centred_on_fit = False

    @functools.cached_property
    def samples(self) -> dict[str, np.ndarray]:
        """Each parameter's draws, of shape (chains, draws)."""
        parameters = enumerate(self.fit.model.parameters)
        values = {p.name: p.link.value(self.coordinates[..., i]) for i, p in parameters}
        return values | {name: np.full_like(values[name], v) for name, v in self.fit.fixed.items()}

    @property
    def mean(self) -> dict[str, float]:
        """The posterior means. Under a heavy tail the medians say more."""
        return self._of_values(np.mean)

    @property
    def sd(self) -> dict[str, float]:
        """The posterior standard deviations."""
        return self._of_values(lambda draws: np.std(draws, ddof=1))

    @property
    def median(self) -> dict[str, float]:
        """The posterior medians."""
        return self._of_values(np.median)

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Equal-tailed credible intervals.

        Args:
            level: the probability in each interval.

        Returns:
            Each parameter's quantiles at (1 − level)/2 and (1 + level)/2.

        Raises:
            PsjaxError: if `level` is not between 0 and 1.
        """
        tail = (1 - check_level(level)) / 2
        return {
            name: tuple(np.quantile(draws, [tail, 1 - tail]).tolist())
            for name, draws in self.samples.items()
        }

    def hdi(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Highest-density intervals: the shortest that hold this share of the draws.

        Args:
            level: the probability in each interval.

        Returns:
            Each parameter's limits. With several modes the interval spans any gap.

        Raises:
            PsjaxError: if `level` is not between 0 and 1.
        """
        inside, found = math.ceil(check_level(level) * len(self.points)), {}
        for name, draws in self.samples.items():
            ordered = np.sort(draws, axis=None)
            first = int((ordered[inside - 1 :] - ordered[: len(ordered) - inside + 1]).argmin())
            found[name] = float(ordered[first]), float(ordered[first + inside - 1])
        return found

    def estimate(self, loss: Literal["linex", "entropy"], c: float = 1.0) -> dict[str, float]:
        """Bayes estimates under a loss that is not symmetric.

        Under LINEX loss it is −log E[exp(−cθ)]/c, and under general entropy loss E[θ^−c]^(−1/c).

        Args:
            loss: "linex" or "entropy".
            c: above 0, an estimate that is too high costs more than one too low.

        Returns:
            Each parameter's estimate. Under entropy loss it is NaN unless every draw is positive.

        Raises:
            PsjaxError: for another loss, or if c is 0.
        """
        if loss not in ("linex", "entropy") or not (
            isinstance(c, numbers.Real) and 0 < abs(c) < math.inf
        ):
            raise PsjaxError(
                f'The loss is "linex" or "entropy", and c is not 0: got {loss!r}, {c!r}.'
            )

        def soft_mean(values: np.ndarray) -> float:
            return float((math.log(values.size) - special.logsumexp(-c * values)) / c)

        if loss == "linex":
            return self._of_values(soft_mean)
        return self._of_values(
            lambda x: math.exp(soft_mean(np.log(x))) if x.min() > 0 else math.nan
        )

    @functools.cached_property
    def rhat(self) -> dict[str, float]:
        """Rank-normalised split R-hat, which should be below 1.01."""
        return self._of_chains(diagnostics.rhat)

    @functools.cached_property
    def ess_bulk(self) -> dict[str, float]:
        """Effective sample sizes for the centre of each distribution."""
        return self._of_chains(diagnostics.ess_bulk)

    @functools.cached_property
    def ess_tail(self) -> dict[str, float]:
        """Effective sample sizes for the 5% and 95% quantiles."""
        return self._of_chains(diagnostics.ess_tail)

    @property
    def divergences(self) -> int:
        """The transitions after the warm-up that diverged."""
        return int(self.sample_stats["diverging"].sum())

    @property
    def warnings(self) -> list[str]:
        """What makes these draws less than they seem, and what to do."""
        return [*self._faults(), *self._caveats()]

    def replicate(self, count: int = 200, *, seed: int = 0) -> Data:
        """Samples like the data, censored like them, each from another posterior draw.

        Args:
            count: how many samples to draw.
            seed: decides the samples.

        Returns:
            A batch of shape (count, units).

        Raises:
            DataError: if a row is left-censored, interval-censored or right-truncated.
        """
        return replicate(self.fit, self.points, count, seed)[1]

    def check(self, count: int = 500, *, seed: int = 0) -> PredictiveCheck:
        """Posterior predictive p-values: how often such samples exceed the data in a statistic.

        Args:
            count: how many samples to draw.
            seed: decides the samples.

        Returns:
            The checks of five quantiles, the number of failures and, with no truncation, the
            Kolmogorov–Smirnov and Anderson–Darling distances.

        Raises:
            DataError: if a row is left-censored, interval-censored or right-truncated.
        """
        return predictive_check(self.fit, self.points, count, seed)

    def to_dataframe(self) -> pd.DataFrame:
        """One row for each draw.

        Returns:
            The columns `chain`, `draw`, one for each parameter, and `diverging`.
        """
        import pandas as pd

        chain, draw = np.indices(self.coordinates.shape[:2])
        columns: dict[str, np.ndarray | np.integer] = {"chain": chain, "draw": draw, **self.samples}
        columns["diverging"] = self.sample_stats["diverging"].astype(int)
        return pd.DataFrame({name: np.ravel(column) for name, column in columns.items()})

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table of `to_dataframe` as CSV.

        Args:
            path: a file to write it to as well.

        Returns:
            The text.

        Raises:
            PsjaxError: if the path cannot be written.
        """
        return write_text(path, tables.as_csv(self.to_dataframe()))

    def to_arviz(self) -> Any:
        """The draws, their statistics and each unit's log-likelihood, for ArviZ's LOO and plots.

        Returns:
            An `InferenceData` under ArviZ 0.x, and an xarray `DataTree` from 1.0.

        Raises:
            PsjaxError: if ArviZ is not installed, or the log-likelihoods would take over 4 GB.
        """
        free = {name: self.samples[name] for name in self.priors}
        return to_arviz(self.fit, self.coordinates, free, self.sample_stats)

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The summary as strict JSON data.

        Args:
            level: the probability in each interval.

        Returns:
            What `psjax posterior --json` prints, with None for a number that is not finite.

        Raises:
            PsjaxError: if `level` is not between 0 and 1.
        """
        fit, (chains, draws) = self.fit, self.coordinates.shape[:2]
        plain = ("seed", "priors", "mean", "sd", "median", "rhat", "ess_bulk", "ess_tail")
        return strict_json(
            {"model": str(fit.model), "formulas": fit.model.formulas}
            | {"n": fit.n, "space": fit.space, "fixed": fit.fixed}
            | {"chains": chains, "draws": draws, "level": level, "intervals": self.confint(level)}
            | {"hdi": self.hdi(level)}
            | {name: getattr(self, name) for name in (*plain, "prior_share", "divergences")}
            | {"warnings": self.warnings}
        )

    def summary(self, level: float = 0.95) -> str:
        """The text that `print` shows, with intervals at this level.

        Args:
            level: the probability in each interval.

        Returns:
            The estimates with their diagnostics, then the priors and any warnings.

        Raises:
            PsjaxError: if `level` is not between 0 and 1.
        """
        return tables.as_text(self.parts(level))

    @property
    def points(self) -> np.ndarray:
        """Inner interface: the coordinates of every draw, of shape (draws, parameters)."""
        return self.coordinates.reshape(-1, self.coordinates.shape[-1])

    def _of_values(self, function: Callable[[np.ndarray], float | np.floating]) -> dict[str, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            return {name: float(function(draws)) for name, draws in self.samples.items()}

    def _of_chains(self, function: Callable[[np.ndarray], float]) -> dict[str, float]:
        at = self.fit.model.param_names.index
        return {name: function(self.coordinates[..., at(name)]) for name in self.priors}

    def _faults(self) -> Iterator[str]:
        total = len(self.points)
        if apart := [name for name, value in self.rhat.items() if not value < _RHAT]:
            yield (
                f"The chains disagree on {join(apart)} (R-hat up to "
                f"{np.max(list(self.rhat.values())):.3f}), so the summary is not the posterior. "
                "They may be in different modes. Take more warm-up and draws, or firmer priors."
            )
        sizes = {name: np.minimum(n, self.ess_tail[name]) for name, n in self.ess_bulk.items()}
        if few := [name for name, size in sizes.items() if not size >= _LEAST_ESS]:
            yield (
                f"The effective sample size of {join(few)} is below {_LEAST_ESS}, too few for an "
                "interval. Take more draws."
            )
        if self.divergences >= _DIVERGENT * total:
            yield (
                f"{self.divergences} of {total} transitions diverged, so a part of the posterior "
                "may be missed. Raise target_accept towards 0.99, or use firmer priors."
            )
        if (self.sample_stats["n_steps"] >= MOST_STEPS).mean() > _CUT_SHORT:
            yield "Many trajectories were cut short. Use firmer priors, or fix a parameter."

    def _caveats(self) -> Iterator[str]:
        if led := [name for name, share in self.prior_share.items() if share > _PRIOR_SHARE]:
            yield (
                f"The priors, more than the data, decide how far {join(led)} can range. Choose "
                "them with care and try others. Predictions within the data depend on them less."
            )

    def _parts(self) -> Iterator[tables.Part]:
        return self.parts()

    def parts(self, level: float = 0.95) -> Iterator[tables.Part]:
        """Inner interface: the summary's tables and paragraphs, for printing and for reports."""
        chains, draws = self.coordinates.shape[:2]
        yield [
            *heading(self.fit),
            f"NUTS: {chains} chains of {draws} draws, {self.divergences} divergent",
        ]
        percent, intervals = f"{100 * level:g}%", self.confint(level)
        checks = ("R-hat", "ESS bulk", "ESS tail")
        centres = (self.mean, self.sd, self.median)
        yield tables.Table(
            ["", "mean", "sd", "median", f"{percent} lower", f"{percent} upper", *checks],
            [
                [
                    name,
                    *map(tables.figure, (*(c[name] for c in centres), *intervals[name])),
                    f"{self.rhat[name]:.3f}",
                    *(f"{sizes[name]:.0f}" for sizes in (self.ess_bulk, self.ess_tail)),
                ]
                for name in self.priors
            ],
        )
        held = [f"{name} = {value:g}, fixed" for name, value in self.fit.fixed.items()]
        yield ["Priors:", *(f"  {text}" for text in (*self.priors.values(), *held))]
        if self.warnings:
            yield [f"Warning: {text}" for text in self.warnings]
