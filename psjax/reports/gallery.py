"""The plots of a report, each with a caption and a description for those who cannot see it."""

import io
from collections.abc import Iterator

from psjax import plots
from psjax.errors import DataError
from psjax.output.figures import new_axes
from psjax.plots.scene import Scene
from psjax.reports import page

# Each plot, with its name, what it shows, and how to read it.
_PLOTS = (
    (
        plots.density,
        "Density",
        "the fitted density over a histogram",
        "A bar's area is the estimated probability of failing in it.",
    ),
    (
        plots.survival,
        "Survival",
        "the fitted survival function over the {estimate} estimate",
        "A good fit follows the {estimate} estimate, which assumes no model.",
    ),
    (
        plots.hazard,
        "Hazard",
        "the fitted hazard against time",
        "The rate of failure among the units that have lasted so long.",
    ),
    (
        plots.ttt,
        "Total time on test",
        "the scaled total time on test, observed and fitted",
        "Concave means a rising hazard, and convex a falling one.",
    ),
    (
        plots.pp,
        "P–P",
        "fitted against observed probabilities",
        "A good fit lies along the diagonal. This shows the middle best.",
    ),
    (
        plots.qq,
        "Q–Q",
        "observed times against fitted quantiles",
        "A good fit lies along the diagonal. This shows the tails best.",
    ),
    (
        plots.weibull_paper,
        "Weibull paper",
        "the share failed against time, on Weibull scales",
        "A Weibull distribution that is not truncated is a straight line here.",
    ),
)


def figures(scene: Scene) -> Iterator[str]:
    """Every plot as HTML, or the reason why these data have none."""
    import matplotlib

    models, estimate = ", ".join(curve.label for curve in scene.curves), scene.observed.name
    for plot, name, shows, reading in _PLOTS:
        ax, image = new_axes(shown=False)[0], io.BytesIO()
        ax.figure.set_size_inches(5, 3.7)
        try:
            plot(scene, ax=ax)
        except DataError as error:
            yield page.parts([[f"{name}: {error}"]])
            continue
        # With a fixed salt and no metadata, the same result gives the same bytes.
        with matplotlib.rc_context({"svg.hashsalt": "psjax", "svg.fonttype": "path"}):
            blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            ax.figure.savefig(image, format="svg", metadata=blank)
        alt = f"Plot of {shows.format(estimate=estimate)}, for {models}."
        yield page.figure(image.getvalue(), alt, name, reading.format(estimate=estimate))
