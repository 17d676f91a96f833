"""What all plots share: their axes, title and colours."""

from __future__ import annotations

from typing import Literal

from matplotlib.axes import Axes

from aces_cirq._display import formatting
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.errors import check_type

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
)
GREY, PALE, INK = "#8a9099", "#dde0e4", "#1c2127"

SIZE = (6.4, 4.2)
"""The inches of a plot that is not a map."""

_LONGEST_NAME = 30


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """Returns the user's axes, or those of a new pyplot figure."""
    if ax is not None:
        check_type("ax", ax, Axes, "Give one of the axes from plt.subplots(), or leave it out.")
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="compressed")[1]


def title(ax: Axes, result: ResultData, heading: str, *notes: str) -> None:
    """Titles a plot. It names the data's origin, since a picture travels without its report."""
    name = result.design.layout.name
    # Matplotlib's font lacks most scripts, and would draw boxes.
    source = [name] * (name.isascii() and len(name) <= _LONGEST_NAME) + [formatting.origin(result)]
    lines = [", ".join(source), *filter(None, notes)]
    ax.set_title(heading, loc="left", size=11, weight="bold", pad=9 + 10.5 * len(lines))
    ax.annotate(
        "\n".join(lines),
        (0, 1),
        (0, 5),
        xycoords="axes fraction",
        textcoords="offset points",
        va="bottom",
        size=8.5,
        alpha=0.75,
        parse_math=False,
    )


def tidy(ax: Axes, xlabel: str, ylabel: str, grid: Literal["x", "y"] = "y") -> None:
    """Labels the axes of a chart, and lightens its frame."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color=GREY, alpha=0.25, linewidth=0.6)
