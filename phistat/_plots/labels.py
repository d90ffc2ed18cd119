"""Point labels that keep clear of each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, IdentityTransform

from phistat._kernels.arrays.algebra import Floats

_REACHES = (4, 12, 22, 34, 48, 64, 84)  # in points
_TURNS = np.radians([0, 30, -30, 60, -60, 90, -90, 120, -120, 150, -150, 180])


class _Placer(Artist):
    """Moves labels just before they are drawn, when the layout is final.

    Each label, in order, takes the nearest free place. One that finds none is hidden.
    """

    def __init__(self, ax: Axes, labels: Sequence[Annotation]) -> None:
        super().__init__()
        self._ax, self._labels = ax, labels
        self.set_in_layout(False)
        self.set_zorder(2.9)

    def draw(self, renderer: Any) -> None:
        frame, unit = self._ax.bbox, renderer.points_to_pixels(1.0)
        anchors = self._ax.transData.transform([label.xy for label in self._labels])
        taken = [Bbox([anchor - 2.5 * unit, anchor + 2.5 * unit]) for anchor in anchors]
        for label, anchor in zip(self._labels, anchors, strict=True):
            label.set_visible(True)
            half = np.array(label.get_window_extent(renderer).size) / 2 + unit
            outward = np.arctan2(*(anchor - frame.get_points().mean(axis=0))[::-1])
            for reach, turn in ((reach, turn) for reach in _REACHES for turn in _TURNS):
                direction = np.array([np.cos(outward + turn), np.sin(outward + turn)])
                tip = anchor + reach * unit * direction
                middle = tip + half * np.clip(2 * direction, -1, 1)
                box = Bbox([middle - half, middle + half])
                inside = frame.contains(*box.min) and frame.contains(*box.max)
                if inside and not box.count_overlaps(taken):
                    taken.append(box)
                    label.xyann = tuple((middle - anchor) / unit)
                    if reach > _REACHES[0]:
                        self._lead(renderer, anchor, tip)
                    break
            else:
                label.set_visible(False)

    def _lead(self, renderer: Any, start: Floats, end: Floats) -> None:
        line = Line2D(*np.array([start, end]).T, color="0.55", linewidth=0.5)
        line.set_transform(IdentityTransform())
        line.draw(renderer)


def label_points(ax: Axes, points: Floats, texts: Sequence[str], color: str = "0.1") -> None:
    """Label points, the most important first."""
    labels = [
        ax.annotate(
            text,
            (x, y),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            color=color,
            annotation_clip=False,
            in_layout=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )
        for (x, y), text in zip(points, texts, strict=True)
    ]
    if labels:
        ax.add_artist(_Placer(ax, labels))
