"""The user's names reach plots and LaTeX as they were written."""

import dataclasses
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import RendererAgg

import psjax
from psjax import plots
from psjax.inference.profiles import Profile
from psjax.output.latex import latex_cell, latex_text
from psjax.output.tables import Table
from psjax.plots.style import Canvas

NAMES = ["$10_$20", "_x", r"a\b", r"\$5 or $\frac$", "α = 2", "50% & {#1} ^~", "$x$"]


@pytest.fixture
def drawn(monkeypatch):
    """The strings that the renderer is given to draw literally."""

    def strings(ax):
        seen = []

        def note(self, gc, x, y, text, prop, angle, ismath=False, mtext=None):
            seen.extend([] if ismath else [text])

        with monkeypatch.context() as patch:
            patch.setattr(RendererAgg, "draw_text", note)
            np.ravel(ax)[0].figure.canvas.draw()
        return seen

    return strings


@pytest.mark.parametrize("parse_math", [True, False])
def test_legends(drawn, parse_math):
    with matplotlib.rc_context({"text.parse_math": parse_math}):
        canvas = Canvas(None)
        for name in NAMES:
            canvas.line(np.arange(2.0), np.arange(2.0), name)
        assert set(NAMES) <= set(drawn(canvas.finish("x", "y")))
        assert len(canvas.ax.legend().get_texts()) == len(NAMES)


@pytest.mark.parametrize("name", NAMES[:4])
def test_profile_axis(drawn, name):
    values = np.linspace(1, 3, 9)
    profile = Profile("", 0.95, 2.0, 1.2, 2.8, False, False, -2.0, values, -((values - 2) ** 2))
    assert name in drawn(plots.profile(dataclasses.replace(profile, name=name)))


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:The effective sample size")
def test_plots_and_report_of_a_regression(drawn, glass, tmp_path):
    frame = pd.DataFrame({"_x": np.resize(["$0_$10", "$10_$20", r"\α"], len(glass))})
    data = psjax.Data(glass.lower, covariates=frame)
    post = psjax.posterior("weibull", data, formula="_x", draws=100, warmup=100)
    (name,) = (name for name in post.samples if "$10_$20" in name)
    for axes in (plots.trace(post), plots.pairs(post), plots.profile(post.fit, name)):
        assert name in drawn(axes)
        boxes = [ax.yaxis.label.get_window_extent() for ax in np.ravel(axes) if ax.get_ylabel()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    for plot in (plots.survival, plots.hazard, plots.density):
        assert {"_x = $10_$20", r"_x = \α"} <= set(drawn(plot(post.fit, rows=frame[:3])))
    psjax.report(post.fit, tmp_path / "report.html", title="$1_$2 <b>")
    assert "$1_$2 &lt;b&gt;" in (tmp_path / "report.html").read_text("utf-8")


def test_study_outputs(drawn):
    settings = [{"name": name, "shape": 2.0, "scale": 3.0} for name in NAMES]
    config = {"model": "weibull", "sample_sizes": [30], "replications": 4, "title": "λ ≤ 1"}
    study = psjax.study(config | {"settings": settings})
    assert {f"setting {name}" for name in NAMES} <= set(drawn(study.plot()))
    assert study.to_latex().isascii()
    assert r"Setting $\alpha$ = 2" in study.to_latex()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("$10_$20", r"\$10\_\$20"),
        ("β̂ ≥ 2", r"$\hat{\beta}$ $\geq$ 2"),
        ("Größe", r"Gr\"{o}\ss{}e"),
        ("m²", r"m\textsuperscript{2}"),
        ("1½", r"1$\frac{1}{2}$"),
        ("a--b", "a-{}-b"),
        ("x\n\ny\0", "x  y"),
    ],
)
def test_latex_text(text, expected):
    assert latex_text(text) == expected


def test_numbers_in_cells_are_mathematics():
    assert latex_cell("-1.5 (2e-05) 3 x⁻¹") == (
        r"$-1.5$ ($2\times10^{-5}$) 3 x\textsuperscript{$-$}\textsuperscript{1}"
    )


def test_latex_is_ascii_whatever_the_text():
    assert latex_text("".join(map(chr, range(0x3400)))).isascii()


@pytest.mark.exhaustive
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_pdflatex_compiles_every_character(tmp_path):
    symbols = "".join(map(chr, [*range(0x530), *range(0x1E00, 0x2800), 0x4E2D, 0xFB01, 0x1F600]))
    texts = [*NAMES, *(symbols[i : i + 16] for i in range(0, len(symbols), 16))]
    tables = (Table([text], [[text], [text]]).as_latex(text) + r"\clearpage" for text in texts)
    head = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\listoftables"
    (tmp_path / "t.tex").write_text("\n".join([head, *tables, r"\end{document}"]))
    for _ in range(2):  # the second run reads the captions back
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert run.returncode == 0, run.stdout[-1500:]
