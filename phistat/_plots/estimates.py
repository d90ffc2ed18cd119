"""Eigenvalues and loadings with their intervals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from phistat._checks import whole_number
from phistat._fit import Components
from phistat._inference.parameters import loading_interval, variance_table
from phistat._inference.precision import Precision
from phistat._plots.canvas import BLUE, MARKERS, PALETTE, canvas, component_title, safe, side_legend
from phistat._report.summary import leading_variables
from phistat.errors import ArgumentError

_SCREE_COMPONENTS = 15


def scree(precision: Precision, ncomp: int | None, alpha: float, ax: Axes | None) -> Figure:
    """Draw the eigenvalues. Hollow points have no trustworthy interval."""
    fit = precision.fit
    count = min(fit.kept, _SCREE_COMPONENTS) if ncomp is None else fit.count(ncomp)
    table = variance_table(precision, alpha).iloc[:count]
    figure, ax = canvas(ax, (6.4, 4.2))
    places, values = np.arange(1, count + 1), table["eigenvalue"].to_numpy()
    sure, label = precision.sure_values[:count], f"with {100 * (1 - alpha):g}% interval"
    ax.plot(places, values, color=BLUE, linewidth=1)
    if sure.any():
        middles, marks = (fit.eigenvalues * precision.corrections.on_values)[:count], "o"
        color = BLUE
        if precision.spectrum["fade"].any():
            ax.plot(places[sure], values[sure], "o", color=BLUE, label="variance of the scores")
            color, marks, label = PALETTE[1], "s", f"debiased, {label}"
        reach = np.abs(table[["lower", "upper"]].to_numpy().T - middles)[:, sure]
        ax.errorbar(
            places[sure], middles[sure], reach, fmt=marks, color=color, capsize=3, label=label
        )
    if not sure.all():
        ax.plot(
            places[~sure], values[~sure], "o", color=BLUE, mfc="white", label="no interval applies"
        )
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    ax.xaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
    ax.set(xlabel="Principal component", ylabel="Variance", xlim=(0.5, count + 0.5), ylim=(0, None))
    total = fit.eigenvalues.sum()
    shares = ax.secondary_yaxis(
        "right", functions=(lambda v: np.divide(v, total), lambda s: np.multiply(s, total))
    )
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    shares.set_ylabel("Share of variance")
    return figure


def loadings(
    precision: Precision, components: Components, top: int, alpha: float, ax: Axes | None
) -> Figure:
    """Draw loadings as dots and whiskers. Hollow dots have no trustworthy interval."""
    fit = precision.fit
    chosen = list(range(min(fit.kept, 2))) if components is None else fit.positions(components)
    if len(chosen) > len(PALETTE):
        raise ArgumentError(f"components: one plot can tell {len(PALETTE)} apart. Name fewer.")
    shown = leading_variables(fit.axes[:, chosen], whole_number("top", top))
    shown = shown[np.argsort(-fit.axes[shown, chosen[0]], kind="stable")]
    sure = [j for j in chosen if not precision.caveats[j]]
    limits = loading_interval(precision, sure, alpha) if sure else np.empty(0)
    figure, ax = canvas(ax, (6.4, 1.4 + len(shown) * (0.16 + 0.06 * len(chosen))))
    handles = []
    for slot, j in enumerate(chosen):
        heights = np.arange(len(shown)) + 0.6 * ((slot + 0.5) / len(chosen) - 0.5)
        color, face = PALETTE[slot], PALETTE[slot] if j in sure else "white"
        handles += ax.plot(
            fit.axes[shown, j], heights, MARKERS[slot], color=color, mfc=face, ms=4.5
        )
        if j in sure:
            ax.hlines(heights, *limits[:, shown, sure.index(j)], color=color, linewidth=1.2)
    for row in range(0, len(shown), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0.5)
    ax.set_yticks(
        range(len(shown)), [safe(v) for v in fit.layout.variables[shown]], fontsize="small"
    )
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel("Loading" + f", with {100 * (1 - alpha):g}% interval" * bool(sure))
    if len(shown) < len(fit.axes):
        ax.set_ylabel(f"Largest {len(shown)} of {len(fit.axes):,} variables")
    side_legend(
        ax, handles, [component_title(fit, j) + "\nno interval" * (j not in sure) for j in chosen]
    )
    return figure
