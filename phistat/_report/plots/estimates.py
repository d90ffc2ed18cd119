"""The scree plot, and contribution bars."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import Affine2D

from phistat._analysis.interpret import row_contributions
from phistat._analysis.selection import count_by_horn, noise_shares, suggested_count
from phistat._fit.fit import Components, Fit
from phistat._inference.parameters import variance_table
from phistat._inference.standard_errors import StandardErrors
from phistat._report.plots.canvas import BLUE, GREEN, ORANGE, RED, canvas, legend_below, safe
from phistat._utils.checks import one_of, whole_number

_SCREE_COMPONENTS = 15
_PAST_KEPT = 5
_SHARES_WRITTEN = 10


def scree(std_errors: StandardErrors, ncomp: int | None, alpha: float, ax: Axes | None) -> Figure:
    """Draw the eigenvalues. Hollow points have no trustworthy interval."""
    fit = std_errors.fit
    found = len(fit.eigenvalues)
    count = min(found, _SCREE_COMPONENTS)
    if ncomp is not None:
        count = whole_number("ncomp", ncomp, 1, found)
    elif fit.kept < found:
        count = min(found, fit.kept + _PAST_KEPT)
    table = variance_table(std_errors, alpha, count)
    total = fit.total_variance
    figure, ax = canvas(ax, (6.4, 4.8))
    places = np.arange(1, count + 1)
    values = table["eigenvalue"].to_numpy()
    sure = std_errors.sure_values[:count]
    _draw_variances(ax, std_errors, table, alpha)
    whole = max(values.max(), table["upper"][sure].to_numpy().max(initial=0))
    suggested = suggested_count(std_errors)
    of_noise = noise_shares(fit)
    if suggested == count_by_horn(fit, of_noise):
        # Where parallel analysis alone would cut elsewhere, its line would mislead.
        noise = total * of_noise[:count]
        label = "noise (parallel analysis)"
        whole = max(whole, noise.max())
        ax.plot(places[: len(noise)], noise, "--", color=RED, linewidth=1, label=label)
    ax.plot(
        places,
        table["cumulative"].to_numpy(),
        ".:",
        color=GREEN,
        label="cumulative share",
        transform=Affine2D().scale(1, whole) + ax.transData,
    )
    ax.axvline(
        max(suggested + 0.5, 0.55),
        color="0.4",
        lw=1,
        label=f"components to keep: {suggested or 'none'}",
    )
    if count > fit.kept:
        ax.axvspan(
            fit.kept + 0.5,
            count + 0.5,
            color="0.94",
            zorder=0,
            label=f"past the fit's ncomp={fit.kept}",
        )
    legend_below(ax, list(zip(*ax.get_legend_handles_labels(), strict=True)), 42)
    _title_axes(ax, table, whole)
    return figure


def _draw_variances(
    ax: Axes, std_errors: StandardErrors, table: pd.DataFrame, alpha: float
) -> None:
    """Draw the eigenvalues, and the intervals that hold: about the debiased ones, if any are."""
    fit = std_errors.fit
    count = len(table)
    places = np.arange(1, count + 1)
    values = table["eigenvalue"].to_numpy()
    sure = std_errors.sure_values[:count]
    interval = f"with {100 * (1 - alpha):g}% interval"
    ax.plot(places, values, color=BLUE, linewidth=1)
    if sure.any():
        middles = values
        color = BLUE
        marks = "o"
        label = f"variance, {interval}"
        if std_errors.debiasing_matters(count):
            ax.plot(places[sure], values[sure], "o", color=BLUE, label="variance")
            middles = (fit.eigenvalues * std_errors.corrections.on_values)[:count]
            color = ORANGE
            marks = "s"
            label = f"debiased, {interval}"
        extent = np.abs(table[["lower", "upper"]].to_numpy().T - middles)[:, sure]
        ax.errorbar(
            places[sure], middles[sure], extent, fmt=marks, color=color, capsize=3, label=label
        )
    if not sure.all():
        ax.plot(
            places[~sure],
            values[~sure],
            "o",
            color=BLUE,
            mfc="white",
            label="variance, no interval",
        )


def _title_axes(ax: Axes, table: pd.DataFrame, whole: float) -> None:
    """Title the scree plot's axes. On the right one, the variance ``whole`` is a share of 100%."""
    count = len(table)
    places = np.arange(1, count + 1)
    if count <= _SHARES_WRITTEN:
        ax.set_xticks(
            places, [f"{j}\n{share:.0%}" for j, share in zip(places, table["share"], strict=True)]
        )
    else:
        ax.xaxis.set_major_locator(MaxNLocator(15, integer=True))
    title = "Principal component" + (", and its share" if count <= _SHARES_WRITTEN else "")
    ax.set(xlabel=title, ylabel="Variance", xlim=(0.5, count + 0.5), ylim=(0, 1.04 * whole))
    maps = partial(np.multiply, 1 / whole), partial(np.multiply, whole)
    shares = ax.secondary_yaxis("right", functions=maps)
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    shares.set_ylabel("Cumulative share of variance", color=GREEN)
    shares.tick_params(colors=GREEN)


def contributions(fit: Fit, components: Components, of: str, top: int, ax: Axes | None) -> Figure:
    """Draw the largest contributions. Several components count by their variances."""
    chosen = fit.positions(components)
    top = whole_number("top", top)
    if one_of("of", of, ("variables", "rows")) == "rows":
        rows = fit.require_memory_rows("of='rows'")
        retained = rows.retained_labels().to_numpy()
        labels = rows.table.labels[retained]
        parts = row_contributions(fit).to_numpy()[retained][:, chosen]
    else:
        labels = fit.layout.variables
        parts = 100 * fit.axes[:, chosen] ** 2
    variances = np.maximum(fit.eigenvalues[chosen], 1e-300)
    percent = np.nan_to_num(parts) @ (variances / variances.sum())
    shown = np.argsort(-percent, kind="stable")[:top]
    figure, ax = canvas(ax, (6.4, 1.5 + 0.24 * len(shown)))
    ax.barh(range(len(shown)), percent[shown], color=BLUE, height=0.72)
    even = ax.axvline(100 / len(labels), color=RED, linestyle="--", linewidth=1)
    ax.set_yticks(range(len(shown)), safe(labels[shown], 32), fontsize="small")
    names = [f"PC{j + 1}" for j in chosen]
    to = " and ".join(names) if len(names) < 4 else f"{len(names)} components"
    ax.set(xlabel=f"Contribution to {to} (%)", ylim=(len(shown) - 0.4, -0.6))
    if len(shown) < len(labels):
        ax.set_title(
            f"Largest {len(shown)} of {len(labels):,} {of}",
            loc="left",
            fontsize="small",
            color="0.3",
        )
    legend_below(ax, [(even, f"if all {of} contributed alike")])
    return figure
