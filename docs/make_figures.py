"""Draw the pictures of the README and the manual again. The tables need pdflatex and pdftoppm."""

import subprocess
import tempfile
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd

import symdesign as sd

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
MARGIN = 12  # pixels of white around a table


def typeset(table, name):
    """Compile a table, and save the part of the page that has ink on it."""
    document = table.latex(standalone=True).replace(r"\begin{document}", r"\begin{document}\pagestyle{empty}")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "table.tex").write_text(document)
        subprocess.run(["pdflatex", "-interaction=batchmode", "table.tex"], cwd=folder, check=True)
        subprocess.run(
            ["pdftoppm", "-r", "150", "-png", "-singlefile", "table.pdf", "page"], cwd=folder, check=True
        )
        page = matplotlib.image.imread(Path(folder, "page.png"))
    rows, columns = np.nonzero(page[..., 0] < 1)
    inked = page[rows.min() - MARGIN : rows.max() + MARGIN, columns.min() - MARGIN : columns.max() + MARGIN]
    matplotlib.image.imsave(FIGURES / name, inked)


def draw_pilot_study():
    pilot = pd.read_csv(ROOT / "notebooks" / "theophylline.csv")
    kernel = "random_effect([1 - exp(-2*t), t*exp(-2*t)], [g, h]) + nugget(exp(-t/10))"
    model = sd.Model.local("A*(exp(-k*t) - exp(-r*t))", {"A": 10, "k": 0.1, "r": 1.5}, kernel=kernel)
    fit = sd.estimate(model, pilot.time, pilot.conc, group=pilot.subject, nonlinear=True)
    sd.plot(fit, FIGURES / "pilot.png")


def draw_tables_in_numbers():
    damped = sd.table(
        ["exp(-t)", "t*exp(-t)"],
        "ou(lambda)",
        (0, 5),
        n=[3, 4, 5],
        over={"lambda": [0.2, 2, 20]},
        compare=["equidistant", "ols"],
        caption="The best times for a damped response",
    )
    typeset(damped, "times-table.png")
    sd.plot(damped, FIGURES / "table-plot.png")
    noisy = sd.table(
        [1, "t", "t^2"],
        "ou(lambda) + nugget(1/4)",
        (-1, 1),
        n=[4, 5, 6],
        over={"lambda": [0.1, 1, 10]},
        compare="equidistant",
        caption="Designs for a parabola, observed with noise",
    )
    typeset(noisy, "replicates-table.png")


def main():
    decay = sd.Model("exp(-t/2)", kernel="ou(2)", interval=(0, 4))
    sd.plot(sd.optimize(decay, 5), FIGURES / "tutorial-times.png")
    sd.plot(sd.derive("t", kernel="ou(1/2)", interval=(1, 2)), FIGURES / "negative-mass.png")
    kernels = ["brownian", "ou(lambda)", "power(2, 1)"]
    typeset(
        sd.table("exp(-k*t)", kernels, caption="Optimal designs for exponential decay"), "tutorial-table.png"
    )
    draw_tables_in_numbers()
    draw_pilot_study()


if __name__ == "__main__":
    main()
