"""Draw the three pictures of docs/evidence.md from the tables in docs/evidence/, so that they agree."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relative_efficiency import AverageTreatmentEffect, datasets, plots

PAGES = Path(__file__).resolve().parents[1] / "docs" / "evidence"
BLUE, ORANGE, GREY = "#1f5fa8", "#c8620a", "#555555"


def table_under(page: str, title: str) -> pd.DataFrame:
    section = (PAGES / page).read_text("utf-8").partition(f"## {title}\n")[2].partition("\n#")[0]
    header, _, *rows = (
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in section.splitlines()
        if line[:1] == "|"
    )
    return pd.DataFrame(rows, columns=header)


def numbers(column: pd.Series) -> pd.Series:
    return column.str.rstrip("%").str.replace(",", "").astype(float)


def coverage(ax: Axes) -> None:
    for titles, label, colour, marker in [
        (["The defaults", "Weighted and paired"], "345 patients", BLUE, "o"),
        (
            ["Heavy tails and small samples", "Designs not tuned on"],
            "heavy tails, or 50 to 150 patients",
            ORANGE,
            "s",
        ),
    ]:
        table = pd.concat([table_under("coverage.md", title) for title in titles])
        ax.plot(
            numbers(table["Coverage"]),
            numbers(table["Below"]) / 100,
            marker,
            color=colour,
            alpha=0.7,
            label=label,
        )
    ax.plot(
        [0.93, 0.93, 1.003],
        [-0.002, 0.04, 0.04],
        "--",
        color=GREY,
        linewidth=1,
        label="93% covered, 4% below",
    )
    ax.set(xlabel="Coverage of the 95% interval", ylabel="Intervals wholly below the truth")
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    # Headroom, so that no point can pass for part of the legend.
    ax.set_ylim(top=ax.get_ylim()[1] + 0.02)
    ax.legend(frameon=False, loc="upper right")


def power(ax: Axes) -> None:
    table = table_under("power.md", "Planned trials")
    ax.axhline(0.9, color=GREY, linewidth=1, linestyle="--")
    ax.plot(numbers(table["Adjusted size"]), numbers(table["Power"]), "o", color=BLUE, label="a design")
    ax.set(
        xlabel="Patients in the adjusted trial", ylabel="Simulated power, planned for 90%", ylim=(0.84, 0.96)
    )
    ax.set_xscale("log")
    ax.set_xticks([50, 100, 300, 1000, 3000], ["50", "100", "300", "1,000", "3,000"])
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend(frameon=False, loc="lower right")


def forecasts(ax: Axes) -> None:
    table = table_under("real-trials.md", "Forecast and achieved")
    forecast, low, high, achieved = (
        numbers(table[name]) for name in ("Forecast", "Lower limit", "Upper limit", "Achieved")
    )
    colours = np.where(table["Inside"] == "yes", BLUE, ORANGE)
    ax.plot([0.1, 1.12], [0.1, 1.12], "--", color=GREY, linewidth=1)
    ax.hlines(achieved, low, high, colors=colours, alpha=0.45)
    ax.scatter(forecast, achieved, c=colours, s=22, zorder=3)
    for row in table.index[table["Inside"] == "no"]:
        ax.annotate(table["Trial"][row], (forecast[row], achieved[row] + 0.03), ha="center", color=ORANGE)
    ax.set(xlabel="Forecast from the control arm, with its interval", ylabel="Relative efficiency achieved")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=PAGES, help="the folder for the pictures")
    folder = parser.parse_args(argv).out
    for draw in (coverage, power, forecasts):
        figure = Figure(figsize=(4.4, 3.6), layout="constrained")
        ax = figure.subplots()
        ax.spines[["top", "right"]].set_visible(False)
        draw(ax)
        figure.savefig(folder / f"{draw.__name__}.png", dpi=110)
    X, y = datasets.load_diabetes()
    plan = AverageTreatmentEffect(adjustment="working").fit(X[:200], y[:200]).plan(effect=-28)
    plots.plot_power(plan).figure.savefig(folder / "plan.png", dpi=110)


if __name__ == "__main__":
    main()
