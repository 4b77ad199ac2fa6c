"""Draws the README's picture: `python docs/picture.py`."""

from pathlib import Path

import matplotlib.pyplot as plt

import psjax

glass = psjax.dataset("glass_fibre")
compound = psjax.fit("weibull+min:geometric+max:poisson", glass)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
psjax.plots.density([compound, psjax.fit("weibull", glass)], ax=left).set_xlabel("Strength")
psjax.plots.profile(compound, "theta2", ax=right)
for ax in (left, right):
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).with_name("glass_fibre.png"), dpi=110)
