"""What a plane of components can show besides its own points: names, and supplementary data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phistat._analysis.solution import Solution
from phistat._analysis.supplementary import Placed, place
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, squared_norms
from phistat._preprocessing.containers import is_dask
from phistat._report.plots import canvas as style
from phistat._report.plots.labels import keep_clear, label_points
from phistat._utils.checks import whole_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError, SizeLimitError

MOST_LABELS = 300
_MOST_LEVELS = 40
_MOST_NEW_NAMED = 30
SUPPLEMENTARY = "#5E3C99"


def chosen_rows(rows: MemoryRows, points: Floats, labels: Any) -> Integers:
    """Return the rows to name: all, the farthest from the origin, or those listed."""
    index = rows.table.index[rows.table.used]
    names = rows.table.labels[rows.table.used]
    farthest = np.argsort(-squared_norms(points), kind="stable")
    if isinstance(labels, bool | np.bool_):
        chosen = farthest[: len(points) * labels]
    elif isinstance(labels, int | float | np.number):
        chosen = farthest[: whole_number("labels", labels, 0)]
    else:
        listed = [labels] if isinstance(labels, str) else list(labels)
        if absent := [label for label in listed if label not in index and label not in names]:
            raise ArgumentError(
                f"labels: {listing(absent)} is not among the drawn rows, which are "
                f"{listing(names, 3)}."
            )
        chosen = np.flatnonzero(index.isin(listed) | names.isin(listed))
    if len(chosen) > MOST_LABELS:
        raise SizeLimitError(
            f"labels asks for {len(chosen):,} names, and a plot has room for {MOST_LABELS}. Pass a "
            "count, such as labels=20, or a list of rows."
        )
    return chosen


def name_rows(ax: Axes, rows: MemoryRows, drawn: Floats, chosen: Integers) -> None:
    """Write these rows' names beside them, starting where they are most crowded."""
    points = drawn[chosen] / np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    neighbours = (np.abs(points[:, None] - points).max(axis=2) < 0.08).sum(axis=1)
    chosen = chosen[np.argsort(-neighbours, kind="stable")]
    label_points(ax, drawn[chosen], style.safe(rows.table.labels[rows.table.used][chosen]))


@dataclass(frozen=True)
class Extras:
    """What a plot shows beside the fit's own rows and variables.

    Attributes
    ----------
    variables
        Supplementary numeric columns' correlations with the components.
    categories
        Supplementary categories' mean scores.
    rows
        Supplementary rows' scores.
    """

    variables: pd.DataFrame
    categories: pd.DataFrame
    rows: pd.DataFrame

    @classmethod
    def of(
        cls, solution: Solution, positions: list[int], columns: Any, new: Any, kinds: str
    ) -> "Extras":
        """Place them. ``kinds`` is the columns that a plot shows: "numeric", "other" or "both"."""
        variables = {}
        categories: dict[tuple[str, str], Floats] = {}
        for found in _showable(solution, columns, kinds):
            if found.levels is not None:
                for level, means in zip(found.levels, found.values, strict=True):
                    categories[found.name, level] = means[positions]
                continue
            # The circle shows correlations, and the biplot coefficients.
            values = found.values[0]
            if kinds != "numeric" and not solution.is_principal:
                values = np.linalg.solve(solution.correlation_matrix(), values)
            variables[found.name] = values[positions]
        names = [level for _, level in categories]
        if len(set(names)) < len(names):
            names = [": ".join(key) for key in categories]
        rows = pd.DataFrame(np.empty((0, 2)))
        if kinds != "numeric":
            rows = _new_scores(solution, positions, new)
        return cls(
            variables=_points(list(variables.values()), list(variables)).dropna(),
            categories=_points(list(categories.values()), names),
            rows=rows,
        )

    @property
    def points(self) -> Floats:
        """The categories and the rows, which the view should hold."""
        return np.vstack([self.categories, self.rows])

    def draw_points(self, ax: Axes, divisors: Floats | float = 1.0) -> list[tuple[Any, str]]:
        """Draw and name the categories and rows. Return their keys."""
        keys = []
        limits = np.transpose([ax.get_xlim(), ax.get_ylim()])
        for table, marker, face, key, font in (
            (self.categories, "s", SUPPLEMENTARY, "mean of a category", {"weight": "bold"}),
            (self.rows, "D", "white", "supplementary row", {"style": "italic"}),
        ):
            if len(table):
                points = table.to_numpy() / divisors
                ax.scatter(
                    points[:, 0],
                    points[:, 1],
                    marker=marker,
                    s=34,
                    color=face,
                    edgecolors=SUPPLEMENTARY,
                    zorder=2.6,
                )
                keys.append((style.mark(marker, SUPPLEMENTARY, markerfacecolor=face), key))
                keep_clear(ax, points)
                if table is self.categories or len(table) <= _MOST_NEW_NAMED:
                    label_points(
                        ax,
                        points=np.clip(points, *limits),
                        texts=style.safe(table.index),
                        color=SUPPLEMENTARY,
                        **font,
                    )
        return keys


def _new_scores(solution: Solution, positions: list[int], new: Any) -> pd.DataFrame:
    """Score new rows or, by default, any that have a weight of zero."""
    fit = solution.fit
    weightless = None
    if isinstance(fit.rows, MemoryRows):
        weightless = fit.rows.table.weightless
    if new is None and weightless is None:
        return pd.DataFrame(np.empty((0, 2)))
    scores = solution.score_table(new, positions)
    if is_dask(scores):
        raise ArgumentError("new must be in memory to be drawn. Pass new.compute(), or a sample.")
    return (scores[weightless] if new is None else scores).dropna()


def holding(limits: Floats, points: Floats) -> Floats:
    """Widen limits to hold these points too."""
    margin = 0.04 * np.ptp(limits, axis=0)
    every = np.vstack([limits, points - margin, points + margin])
    return np.array([every.min(axis=0), every.max(axis=0)])


def _points(pairs: list[Floats], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(np.reshape(pairs, (-1, 2)), names)


def _showable(solution: Solution, columns: Any, kinds: str) -> Iterator[Placed]:
    """Yield the supplementary columns that a plot can show. One asked for by name must be such."""
    if columns is None or columns is False:
        return
    takes_any = columns is True
    for found in place(solution, None if takes_any else columns, "supplementary"):
        fault = _why_not_shown(found, kinds)
        if fault is None:
            yield found
        elif not takes_any:
            raise ArgumentError(
                f"supplementary: {listing([found.name])} {fault}, so this plot cannot show it. "
                "The circle shows numbers, the score plot categories, and the biplot both."
            )


def _why_not_shown(column: Placed, kinds: str) -> str | None:
    if column.levels is None:
        return "is numeric" if kinds == "other" else None
    if kinds == "numeric":
        return "holds categories"
    if len(column.levels) > _MOST_LEVELS:
        return f"has over {_MOST_LEVELS} levels"
    return None
