"""How many rows and cells were fitted, dropped and set aside."""

from dataclasses import dataclass

from phistat._notes import Note

# A note names this many rows.
LABELS_LISTED = 5


@dataclass(frozen=True)
class Counts:
    """Row and cell counts.

    ``traits`` says what the rows set aside have in common, if they are many. ``one_cell`` tells
    whether most of them would be ordinary but for one cell. ``weighting`` is the kind of weights,
    if any; then ``total`` is their sum, and ``weight_aside`` that of the rows set aside. Of
    those, ``noisy`` were taken for noise.
    """

    nobs: int
    incomplete: int
    set_aside: int
    first_set_aside: tuple[str, ...]
    traits: Note | None
    one_cell: bool = False
    missing_cells: int = 0
    bad_cells: int = 0
    weighting: str = ""
    total: float = 0
    weight_aside: float = 0
    noisy: int = 0

    @property
    def observations(self) -> int:
        """The number of rows, counting each as often as its frequency says."""
        return round(self.total) if self.weighting == "frequency" else self.nobs

    @property
    def share_aside(self) -> float:
        """The share of the rows, or of their weight, that was set aside."""
        return self.weight_aside / self.total if self.weighting else self.set_aside / self.nobs
