"""What a step is: one stage on the way from the columns' numbers to the analysed variables."""

from collections.abc import Callable
from typing import Any, ClassVar, Protocol, Self

import pandas as pd

from phistat._core.config import Config
from phistat._linalg.algebra import Floats, Mask
from phistat._notes import Note
from phistat._preprocessing.formula.spec import FormulaSpec


class FittedRows(Protocol):
    """What a step may read of the rows that it learns from. A `Table` has all of it."""

    @property
    def values(self) -> Floats:
        """The used rows, after the earlier steps."""

    @property
    def side(self) -> pd.DataFrame:
        """The columns that are not analysed as numbers, for all of the caller's rows."""

    @property
    def used(self) -> Mask:
        """Which of the caller's rows are fitted."""

    @property
    def fills(self) -> bool:
        """Whether incomplete rows are fitted and scored."""

    @property
    def weights(self) -> Floats | None:
        """The used rows' weights, if they have any."""

    @property
    def frequencies(self) -> Floats | None:
        """Those weights, if they count repeats of a row."""


# Adds up a function of some rows over all of the data, which on Dask takes a pass.
Total = Callable[[Callable[[FittedRows], Any]], Any]


class Step:
    """A step learns from the fitted rows, and then applies to any rows and can be undone.

    A subclass must write the first five methods, and `limits`. The others suit a step that
    reads only the analysed numbers and accepts any value, and tell callers what is special.

    Attributes
    ----------
    key
        The name under which a file holds its `state`.
    """

    key: ClassVar[str]

    def learn(self, table: FittedRows, config: Config, total: Total) -> Self:
        """Return the step once it has learnt. The table may be a sample: ``total`` reaches all."""
        raise NotImplementedError

    def apply(self, values: Floats, others: pd.DataFrame) -> Floats:
        """Take rows through the step, given their `others`. The rows passed are not changed."""
        raise NotImplementedError

    def invert(self, values: Floats, others: pd.DataFrame) -> Floats:
        """Undo `apply`, as far as that can be done, given `needed_to_invert`."""
        raise NotImplementedError

    def state(self) -> dict[str, Any] | None:
        """Return what was learnt: text, numbers, arrays, indexes, and lists of them."""
        raise NotImplementedError

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        """Undo `state`."""
        raise NotImplementedError

    # What the estimator and the summary are told.

    def configure(self, config: Config) -> Config:
        """Add what the later steps and the estimator must know of this one."""
        return config

    def settings(self) -> dict[str, str]:
        """Return its lines in a summary's header."""
        return {}

    def remarks(self) -> list[Note]:
        """Return what a summary says that it did."""
        return []

    @property
    def changed_units(self) -> pd.Index:
        """The columns that lose their own units, so that their sizes can be compared."""
        return pd.Index([])

    def labels(self) -> dict[Any, str]:
        """Return what the variables are called, for any columns whose names would mislead."""
        return {}

    # For a step that cannot take every value, or that takes something from each row.

    def within_domain(self, values: Floats) -> Floats:
        """Return rows with NaN for the cells that the step would refuse."""
        return values

    def limits(self, limits: list[Floats], others: pd.DataFrame) -> list[Floats]:
        """Take the least and the greatest possible values through the step, as rows."""
        raise NotImplementedError

    @property
    def scales_rows(self) -> bool:
        """Whether it takes each row's size away."""
        return False

    @property
    def centres_rows(self) -> bool:
        """Whether each row then adds up to zero, which takes a dimension away."""
        return False

    def row_scales(self, values: Floats) -> Floats:
        """Return the offset and the factor that it takes from each row, if it `scales_rows`."""
        raise NotImplementedError

    def needed_to_invert(
        self, frame: pd.DataFrame | None, row_scales: Floats | None
    ) -> pd.DataFrame:
        """Pick what `invert` needs from what is known of the rows. It may be empty."""
        return pd.DataFrame() if frame is None else self.others(frame)

    # For a step that reads columns that are not analysed.

    @property
    def inputs(self) -> tuple[Any, ...]:
        """The names of those columns."""
        return ()

    @property
    def input_formula(self) -> FormulaSpec | None:
        """The formula that makes terms of them, if there is one."""
        return None

    def with_input_formula(self, formula: FormulaSpec) -> Self:
        """Return the step with that formula, once it has learnt from more rows."""
        return self

    def input_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Find the `inputs` in a frame."""
        return pd.DataFrame()

    def others(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the terms that `apply` needs, given all of the rows in their order."""
        return pd.DataFrame()

    def with_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Add those terms to the frame, so that any of its rows can be taken by themselves."""
        return frame

    def gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Tell which rows lack which input."""
        return pd.DataFrame(index=frame.index)

    def check_new(self, frame: pd.DataFrame, scored: Mask) -> None:
        """Refuse or warn of faults in the inputs of those new rows that would be ``scored``."""

    # For a step that regresses the variables on those terms.

    def regressors(self, others: pd.DataFrame) -> Floats | None:
        """Return the centred columns whose effects it takes out of some rows."""
        return None

    def coefficients(self, variables: pd.Index) -> pd.DataFrame | None:
        """Return those effects, by term and variable."""
        return None

    def levels_of_rows(self, frame: pd.DataFrame) -> dict[Any, Any]:
        """Return the rows' levels of each term that has an effect for each level."""
        return {}

    def slope_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the inputs that it takes as plain numbers, each with one slope."""
        return pd.DataFrame(index=frame.index)
