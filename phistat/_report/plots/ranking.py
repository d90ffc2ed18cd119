"""Rows in order of their scores, with intervals for the scores and the ranks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phistat._report.plots import canvas as style
from phistat._report.plots.extras import MOST_LABELS
from phistat._utils.checks import whole_number


def _rank_text(row: pd.Series) -> str:
    if pd.isna(row["best_rank"]):
        return f"{int(row['rank']):,}"
    rank, best, worst = (int(row[name]) for name in ("rank", "best_rank", "worst_rank"))
    if best == worst:
        return f"{rank:,}"
    return f"{rank:,} ({best:,}\N{EN DASH}{worst:,})"


def ranking(
    table: pd.DataFrame,
    title: str,
    direction: tuple[Any, bool],
    top: int,
    alpha: float,
    ax: Axes | None,
) -> Figure:
    """Draw the table of `score_intervals`, or its two ends.

    ``direction`` is the variable closest to the scores, and whether it rises with them.
    """
    top = whole_number("top", top, 2, MOST_LABELS)
    table = table.dropna(subset="score").sort_values("rank", kind="stable")
    count = len(table)
    heights = np.arange(min(count, top))
    is_cut = count > top
    if is_cut:
        highest = top - top // 2
        table = pd.concat([table.head(highest), table.tail(top // 2)])
        heights[highest:] += 1
    figure, ax = style.canvas(ax, (7.2, 1.7 + 0.18 * len(table)))
    filled = table["filled"].to_numpy(int) > 0
    ax.hlines(heights, table["lower"], table["upper"], color=style.BLUE, linewidth=1.2)
    faces = np.where(filled, "white", style.BLUE)
    ax.scatter(table["score"], heights, s=18, c=faces, edgecolors=style.BLUE, zorder=3)
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0.5)
    ax.set_yticks(heights, style.safe(table.index, 32), fontsize="small")
    ax.set_ylim(heights[-1] + 0.7, -0.7)
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)
    level = f"{100 * (1 - alpha):g}% interval" if table["lower"].notna().any() else "no interval"
    variable, rises = direction
    (name,) = style.safe([variable], 40)
    meaning = f"A higher score goes with {'higher' if rises else 'lower'} {name}"
    ax.set_xlabel(f"Score on {title}, with {level}\n{meaning}")
    ranks = ax.secondary_yaxis("right")
    ranks.set_yticks(heights, [_rank_text(row) for _, row in table.iterrows()], fontsize="small")
    ranks.set_ylabel(f"Rank, with {level}")
    if is_cut:
        ax.axhline(highest, color="0.6", linewidth=0.8, linestyle=":")
        which = f"Highest {highest} and lowest {top // 2} of {count:,} rows"
        ax.set_title(which, loc="left", fontsize="small", color="0.3")
    if filled.any():
        style.legend_below(ax, [(style.mark("o", style.BLUE, mfc="white"), "has filled cells")])
    return figure
