"""The rows' known classes, such as tissues or species."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phistat._core.classes import LEAST_JUDGED
from phistat._linalg.algebra import Integers, Mask
from phistat._notes import Note, on_rows
from phistat._preprocessing import levels
from phistat._utils.checks import warn
from phistat.errors import DataError, DataWarning


class ClassLabels(NamedTuple):
    """The ``name`` of the column that held the classes, if any did, and their ``labels``."""

    name: Any
    labels: pd.Index


@dataclass(frozen=True)
class Classes:
    """Each row's class.

    Attributes
    ----------
    known
        The classes that the fitted rows have.
    codes
        For each of the caller's rows, the place of its class among those, or -1 if it has none.
    """

    known: ClassLabels
    codes: Integers

    @classmethod
    def of(cls, column: pd.Series, used: Mask) -> "Classes":
        """Read a label for each row. Only the ``used`` rows' labels make classes."""
        try:
            own, labels = levels.factorized(column[used])
        except TypeError as error:
            raise DataError(
                "classes holds lists or other values that cannot be labels. Pass one name or "
                "number for each row."
            ) from error
        if np.bincount(own[own >= 0]).max(initial=0) < LEAST_JUDGED:
            raise DataError(
                f"classes has no label that {LEAST_JUDGED} usable rows share, so no row can be "
                "judged against its class. Pass labels such as the tissue, not one for each row."
            )
        codes = labels.astype(object).get_indexer(column.astype(object))
        return cls(ClassLabels(column.name, labels), codes)

    def of_rows(self, places: Integers) -> "Classes":
        """Return the classes of some rows, less any that those lack."""
        codes = self.codes[places]
        present = np.unique(codes[codes >= 0])
        known = self.known._replace(labels=self.known.labels[present])
        return replace(
            self, known=known, codes=np.where(codes < 0, -1, present.searchsorted(codes))
        )

    def labels_of_rows(self, index: pd.Index) -> pd.Series:
        """Return each row's label, or NaN."""
        labels = pd.Series(self.known.labels, name=self.known.name)
        return labels.reindex(self.codes).set_axis(index)

    def notes(self, used: Mask) -> list[Note]:
        """Say how the classes are used, and which rows cannot be judged against their own."""
        name, labels = self.known
        codes = self.codes[used]
        sizes = np.bincount(codes[codes >= 0], minlength=len(labels))
        notes = list(levels.suspicions("classes" if name is None else name, labels))
        for note in notes:
            warn(str(note), DataWarning)
        notes.append(on_rows.classes(name, len(labels)))
        if (sizes < LEAST_JUDGED).any():
            notes.append(on_rows.tiny_classes(labels[sizes < LEAST_JUDGED], LEAST_JUDGED))
        if (codes < 0).any():
            notes.append(on_rows.without_class(int((codes < 0).sum())))
        return notes
