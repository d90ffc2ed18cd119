"""Plots of a set of refits."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phistat._analysis.refits import Refits
from phistat._analysis.solution import Solution
from phistat._report.plots.canvas import (
    BLUE,
    MARKERS,
    PALETTE,
    canvas,
    legend_below,
    mark,
    page,
    side_legend,
)

_SHOWN = 8
# A cosine's whole range, so that 0.98 looks as near to 1 as it is.
_COSINES = (0, 1.04)


def _titles(results: Refits) -> list[str]:
    count = min(results.draws.sizes["component"], _SHOWN)
    return [Solution.principal(results._fit).title(j) for j in range(count)]


def cosines(results: Refits, ax: Axes | None) -> Figure:
    """Draw a box for each component, with whiskers from 5% to 95%."""
    figure, ax = canvas(ax)
    titles = [title.replace(" ", "\n") for title in _titles(results)]
    values = results.draws["cosine"].values[:, : len(titles)]
    ax.boxplot(
        values,
        whis=(5, 95),
        medianprops={"color": BLUE, "linewidth": 2},
        flierprops={"markersize": 2},
    )
    ax.set_xticks(range(1, len(titles) + 1), titles, fontsize="small")
    ax.set_ylabel("Cosine with the fit's axis")
    box = "box: middle half; whiskers: 5% to 95%"
    keys = [
        (mark(color=BLUE, line="-", linewidth=2), "median"),
        (mark("s", markerfacecolor="none"), box),
    ]
    legend_below(ax, [*keys, (mark("o", markerfacecolor="none", markersize=2), "other refits")], 28)
    ax.set_ylim(_COSINES)
    return figure


def rank_swaps(results: Refits, ax: Axes | None) -> Figure:
    """Draw the share of refits at each rank."""
    figure, ax = canvas(ax)
    titles = _titles(results)
    shares = results.rank_swaps.to_numpy()[: len(titles)]
    ranks = [str(rank + 1) for rank in range(len(titles))]
    if shares.shape[1] > len(titles):
        shares = np.column_stack([shares[:, : len(titles)], shares[:, len(titles) :].sum(axis=1)])
        ranks.append("later")
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        if share >= 0.01:
            color = "white" if share > 0.55 else "black"
            ax.text(
                column, row, f"{share:.0%}", ha="center", va="center", color=color, size="small"
            )
    ax.set_xticks(range(len(ranks)), ranks)
    ax.set_yticks(range(len(titles)), titles, fontsize="small")
    ax.set_xlabel("Share of the refits at each rank")
    return figure


def subspace(results: Refits, ax: Axes | None) -> Figure:
    """Draw the similarity of the leading subspace against its size."""
    figure, ax = canvas(ax)
    table = results.subspace_similarity
    ax.plot(table.index, table["mean"], "o-", color=BLUE, label="mean")
    ax.plot(table.index, table["5%"], "s--", color=PALETTE[1], label="5th percentile")
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(_COSINES)
    ax.set(xlabel="Leading components", ylabel="Similarity to the fit's subspace")
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    return figure


def m_profile(results: Refits, ax: Axes | None) -> Figure:
    """Draw the cosines against the number of blocks."""
    assert results.m_profile is not None
    figure, ax = canvas(ax)
    table = results.m_profile["cosine"]
    titles = _titles(results)[:4]
    handles = [
        ax.plot(table.index, table.iloc[:, j], marker=MARKERS[j], color=PALETTE[j])[0]
        for j in range(len(titles))
    ]
    ax.set(
        xscale="log",
        xlabel="Number of blocks m (1 is classical PCA)",
        ylabel="Cosine with the fit's axis",
    )
    ax.set_xticks(table.index, [str(m) for m in table.index])
    ax.minorticks_off()
    ax.set_ylim(_COSINES)
    side_legend(ax, list(zip(handles, titles, strict=True)))
    return figure


def overview(results: Refits) -> Figure:
    """Draw them all on one page."""
    panels = [cosines, rank_swaps, subspace] + [m_profile] * (results.m_profile is not None)
    return page([partial(panel, results) for panel in panels])
