"""The score plot and the outlier map."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from phistat._analysis.cutoffs import ALPHA
from phistat._analysis.outliers import OutlierRule
from phistat._analysis.selection import subspace_size
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components, Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._report.plots import canvas as style
from phistat._report.plots.extras import Extras, chosen_rows, holding, name_rows
from phistat._report.plots.labels import keep_clear, label_points
from phistat._report.plots.points import Grouping, mark_set_aside, scatter_rows, view_limits
from phistat._utils.checks import whole_number
from phistat._utils.text import counted

# Past this multiple of its cut-off, a distance turns its axis logarithmic.
_LINEAR_REACH = 8


def _most_outlying(table: pd.DataFrame, most: int) -> Integers:
    excess = table["score_distance"].to_numpy() / table.attrs["score_cutoff"]
    if table.attrs["orthogonal_cutoff"] > 0:
        excess = np.maximum(excess, table["orthogonal_distance"] / table.attrs["orthogonal_cutoff"])
    flagged = np.flatnonzero(table["outlier"])
    order = np.argsort(-np.asarray(excess)[flagged], kind="stable")
    return flagged[order[: whole_number("label_outliers", most, 0)]]


def _ring_outliers(ax: Axes, points: Floats, key: str) -> list[tuple[Any, str]]:
    if not len(points):
        return []
    ax.scatter(
        points[:, 0], points[:, 1], s=70, facecolors="none", edgecolors="0.2", linewidths=0.6
    )
    return [(style.mark("o", markerfacecolor="none", markersize=8, markeredgewidth=0.6), key)]


def _squares_in_plane(points: Floats, retained: Mask) -> Floats:
    """Return the rows' squared Mahalanobis distances from the retained ones, as they are drawn."""
    deviations = (points - points[retained].mean(axis=0)) / np.maximum(
        points[retained].std(axis=0), 1e-150
    )
    precision = np.linalg.pinv(np.atleast_2d(np.cov(deviations[retained].T)), hermitian=True)
    return np.vecdot(deviations @ precision, deviations)


def note_sample(ax: Axes, fit: Fit, rows: MemoryRows) -> None:
    """Say so if only a sample of the rows is drawn."""
    if len(rows.retained) < fit.counts.nobs:
        note = f"Random {len(rows.retained):,} of {fit.counts.nobs:,} rows"
        ax.set_title(note, loc="left", fontsize="small", color="0.3")


def scores(
    solution: Solution,
    std_errors: StandardErrors,
    components: Components,
    grouping: Grouping,
    named: Callable[[MemoryRows, Floats], Integers],
    rings: bool,
    supplementary: Any,
    new: Any,
    ax: Axes | None,
) -> Figure:
    """Draw the rows on two components. ``named`` picks those to name, given their points."""
    fit = solution.fit
    positions = style.plane(solution, components)
    rows = fit.require_rows("plot_scores()").at_hand()
    groups = grouping.of(rows)
    points = solution.scores(rows.batch.values, positions)
    chosen = named(rows, points)
    extras = Extras.of(solution, positions, columns=supplementary, new=new, kinds="other")
    figure, ax = style.canvas(ax, (7.6, 6.4) if len(chosen) > 20 or groups.any else (6.4, 5.2))
    style.title_plane(ax, solution, positions)
    limits = holding(view_limits(points, rows.retained), extras.points)
    drawn, keys = scatter_rows(ax, points, limits, rows.retained, groups)
    keys += extras.draw_points(ax)
    if rings and len(chosen):
        # A ring on a row that looks ordinary here would puzzle the reader.
        far = _squares_in_plane(points, rows.retained)[chosen] > special.chdtri(2, ALPHA)
        flagged = _fitted_table(std_errors, rows)["outlier"].to_numpy()[chosen]
        keys += _ring_outliers(ax, drawn[chosen[far & flagged]], "outlying in this plane")
    name_rows(ax, rows, drawn, chosen)
    if keys and not groups.any:
        keys.insert(0, (style.mark("o", style.BLUE), "row"))
    style.legend_below(ax, keys)
    note_sample(ax, fit, rows)
    return figure


def _fitted_table(std_errors: StandardErrors, rows: MemoryRows) -> pd.DataFrame:
    return OutlierRule.of(std_errors.fit, subspace_size(std_errors, None))(rows.batch)


def rows_to_name(labels: Any, most: int, rows: MemoryRows, points: Floats) -> Integers:
    """Return the rows that ``labels`` asks for, or else the ``most`` farthest out in the plane."""
    if labels is not None:
        return chosen_rows(rows, points, labels)
    order = np.argsort(-_squares_in_plane(points, rows.retained), kind="stable")
    return order[: whole_number("label_outliers", most, 0)]


def scores_beside_map(std_errors: StandardErrors, color: Any, most: int, ax: Axes) -> Figure:
    """Draw the scores, and name the rows that the outlier map beside them does."""

    def named(rows: MemoryRows, _: Floats) -> Integers:
        return _most_outlying(_fitted_table(std_errors, rows), most)

    solution = Solution.principal(std_errors.fit)
    grouping = Grouping(color, None, True)
    return scores(
        solution=solution,
        std_errors=std_errors,
        components=(1, 2),
        grouping=grouping,
        named=named,
        rings=True,
        supplementary=None,
        new=None,
        ax=ax,
    )


def scale_axis(ax: Axes, which: str, distances: Floats, cutoff: float) -> None:
    """Set an axis of distances, so that wild ones do not squeeze the cut-off into a corner."""
    axis = getattr(ax, f"{which}axis")
    largest = max(distances.max(), cutoff)
    if not 0 < _LINEAR_REACH * cutoff < largest:
        ax.set(**{f"{which}lim": (0, 1.12 * largest)})
        return
    # Linear up to a round number past the cut-off, so the bulk keeps over half the room.
    linear = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, 1.8 * cutoff)
    knee = linear[-1]
    decades = np.log10(largest / linear[-1])
    scale = getattr(ax, f"set_{which}scale")
    scale("symlog", linthresh=knee, linscale=1.2 * decades)
    ax.set(**{f"{which}lim": (0, largest * 10 ** (0.25 * decades))})
    marks = {float(f"{knee * 10 ** (decades * part):.0e}") for part in (0.5, 1)}
    ticks = [*linear, *sorted(marks)]
    axis.set_ticks(ticks, [f"{tick:.4g}".replace("e+0", "e").replace("e+", "e") for tick in ticks])
    axis.set_ticks([], minor=True)
    axis.set_label_text(f"{axis.get_label_text()}, log past {knee:g}")


def _distances(table: pd.DataFrame) -> Floats:
    return table[["score_distance", "orthogonal_distance"]].to_numpy()


def outlier_map(
    fit: Fit, count: int, alpha: float, most: int, new: pd.DataFrame | None, ax: Axes | None
) -> Figure:
    """Draw orthogonal against score distance, or score distance alone if that is all.

    ``new`` is the table of some new rows, which are then drawn over the fitted ones.
    """
    behind: Floats = np.empty((0, 2))
    rows = None
    if new is None or fit.rows is not None:
        rows = fit.require_rows("plot_outliers()").at_hand()
        table = OutlierRule.of(fit, count, alpha)(rows.batch)
        labels = rows.table.labels[rows.table.used]
        numbers = np.flatnonzero(rows.table.used)
    if new is not None:
        if rows is not None:
            behind = _distances(table)[rows.retained]
        numbers = np.flatnonzero(new["score_distance"].notna())
        table = new.iloc[numbers]
        labels = new.index[numbers]
    labelled = _most_outlying(table, most)
    points = _distances(table)
    cutoffs = table.attrs["score_cutoff"], table.attrs["orthogonal_cutoff"]
    figure, ax = style.canvas(ax)
    title = f"Score distance ({counted(count, 'PC')}, {fit.shares[:count].sum():.1%})"
    dashes: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.9}
    if points[:, 1].any():
        ax.set(xlabel=title, ylabel="Orthogonal distance")
        ax.axvline(cutoffs[0], **dashes)
        scale_axis(ax, which="x", distances=np.r_[points[:, 0], behind[:, 0]], cutoff=cutoffs[0])
        cutoff = cutoffs[1]
    else:
        points = np.column_stack([numbers, points[:, 0]])
        behind = behind[:0]
        cutoff = cutoffs[0]
        ax.set(xlabel="Row number", ylabel=title)
    ax.axhline(cutoff, **dashes)
    scale_axis(ax, which="y", distances=np.r_[points[:, 1], behind[:, 1]], cutoff=cutoff)
    keys = _draw_kinds(
        ax, kinds=table["kind"], points=points, prefix="" if new is None else "new, "
    )
    if rows is not None and new is None:
        keys += mark_set_aside(ax, points[~rows.retained])
    if len(behind):
        ax.scatter(behind[:, 0], behind[:, 1], color="0.85", s=8, linewidths=0, zorder=0.9)
        keys.append((style.mark(".", "0.85"), "fitted rows"))
    keys.append(
        (style.mark(color="0.4", line="--", linewidth=0.9), f"{100 * (1 - alpha):g}% cut-off")
    )
    style.side_legend(ax, keys + _ring_outliers(ax, points[labelled], "most outlying"))
    keep_clear(ax, points)
    label_points(ax, points[labelled], style.safe(labels[labelled]))
    if rows is not None and new is None:
        note_sample(ax, fit, rows)
    return figure


def _draw_kinds(ax: Axes, kinds: pd.Series, points: Floats, prefix: str) -> list[tuple[Any, str]]:
    keys = []
    colors = (style.GREY, style.BLUE, style.ORANGE, style.RED, "0.1", "0.45")
    for kind, color, marker in zip(kinds.cat.categories, colors, style.MARKERS, strict=False):
        if (members := (kinds == kind).to_numpy()).any():
            x, y = points[members].T
            ax.scatter(x, y, color=color, marker=marker, **style.point_style(members.sum()))
            keys.append((style.mark(marker, color), f"{prefix}{kind} ({members.sum():,})"))
    return keys
