"""Point labels that keep clear of each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text
from matplotlib.transforms import IdentityTransform

from phistat._linalg.algebra import Floats

_REACHES = np.array([3, 7, 12, 18, 26, 36, 48, 64, 84, 110])  # in points
_TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150, 180])
# Covering a point, or a stretch of an arrow, is as bad as lying this many points further off.
_COVERING_COST = 9
# Past this many, points are a cloud that labels may cover.
_MOST_OBSTACLES = 600


def _overlaps(boxes: Floats, others: Floats) -> Floats:
    """Count, for each box (left, bottom, right, top), the others that it meets."""
    first = boxes[:, None]
    second = others[None]
    apart = (first[..., :2] >= second[..., 2:]) | (first[..., 2:] <= second[..., :2])
    return (~apart.any(axis=2)).sum(axis=1)


class _Placer(Artist):
    """Moves an axes' labels just before they are drawn, when the layout is final.

    Each label, in order, takes the best place that no other has. Any that find none are counted.
    """

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self.labels: list[Annotation] = []
        self.obstacles = np.empty((0, 2))
        self.set_in_layout(False)
        self.set_zorder(2.9)

    def draw(self, renderer: Any) -> None:
        # The caller may have removed some.
        self.labels = [label for label in self.labels if label.axes is not None]
        if not self.labels:
            return
        frame = self._ax.bbox.get_points()
        unit = renderer.points_to_pixels(1.0)
        anchors = self._ax.transData.transform([label.xy for label in self.labels])
        points = np.vstack([anchors, self._ax.transData.transform(self.obstacles)])
        soft = np.hstack([points - 2 * unit, points + 2 * unit])
        taken = np.empty((0, 4))
        reaches, turns = (grid.ravel() for grid in np.meshgrid(_REACHES, _TURNS, indexing="ij"))
        for label, anchor in zip(self.labels, anchors, strict=True):
            label.set_visible(True)
            half = np.array(label.get_window_extent(renderer).size) / 2 + 0.5 * unit
            angles = np.arctan2(*(anchor - frame.mean(axis=0))[::-1]) + turns
            directions = np.column_stack([np.cos(angles), np.sin(angles)])
            tips = anchor + reaches[:, None] * unit * directions
            middles = tips + half * np.clip(2 * directions, -1, 1)
            boxes = np.hstack([middles - half, middles + half])
            free = ((boxes[:, :2] > frame[0]) & (boxes[:, 2:] < frame[1])).all(axis=1)
            costs = reaches + np.abs(turns) + _COVERING_COST * _overlaps(boxes, soft)
            costs[~free | (_overlaps(boxes, taken) > 0)] = np.inf
            best = int(costs.argmin())
            label.set_visible(bool(np.isfinite(costs[best])))
            if label.get_visible():
                taken = np.vstack([taken, boxes[best]])
                label.xyann = tuple((middles[best] - anchor) / unit)
                if reaches[best] > _REACHES[1]:
                    self._lead(renderer, anchor, tips[best])
        if hidden := len(self.labels) - len(taken):
            note = Text(
                frame[0, 0] + 3 * unit,
                frame[0, 1] + 3 * unit,
                f"No room for {hidden} labels",
                size="x-small",
            )
            note.set(
                figure=self._ax.figure,
                transform=IdentityTransform(),
                backgroundcolor="white",
                zorder=4,
            )
            note.draw(renderer)

    def _lead(self, renderer: Any, start: Floats, end: Floats) -> None:
        line = Line2D(*np.array([start, end]).T, color="0.55", linewidth=0.5)
        line.set_transform(IdentityTransform())
        line.draw(renderer)


def _placer_of(ax: Axes) -> _Placer:
    found = next((artist for artist in ax.artists if isinstance(artist, _Placer)), None)
    if found is None:
        found = _Placer(ax)
        ax.add_artist(found)
    return found


def keep_clear(ax: Axes, points: Floats) -> None:
    """Ask labels not to cover these points, unless they are very many."""
    if len(points) <= _MOST_OBSTACLES:
        placer = _placer_of(ax)
        placer.obstacles = np.vstack([placer.obstacles, points])


def label_points(
    ax: Axes, points: Floats, texts: Sequence[str], color: str = "0.1", **style: Any
) -> None:
    """Label points, the most important first. Earlier calls have the first choice of places."""
    style.setdefault("fontsize", "small" if len(texts) <= 20 else 8)
    _placer_of(ax).labels += [
        ax.annotate(
            text,
            (x, y),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            color=color,
            annotation_clip=False,
            in_layout=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            **style,
        )
        for (x, y), text in zip(points, texts, strict=True)
    ]
