"""How to mend data, in the words of the container that the caller passed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from phistat._utils.text import plain


class Advice:
    """Code for the pandas frame ``df``. A column's mend is an expression for the new column."""

    def __init__(self, df: str = "df") -> None:
        self.df = df

    def column(self, name: Any) -> str:
        """Pick one column."""
        return f"{self.df}[{plain(name)!r}]"

    def to_numbers(self, name: Any, *swaps: tuple[str, str], coerce: bool = False) -> str:
        """Turn text into numbers, after replacing some of it."""
        column = self.column(name) + "".join(f".str.replace({a!r}, {b!r})" for a, b in swaps)
        return f"pd.to_numeric({column}" + ", errors='coerce'" * coerce + ")"

    def to_truths(self, name: Any) -> str:
        """Turn "true" and "false" into numbers."""
        words = f"{self.column(name)}.astype(str).str.strip().str.lower()"
        return words + ".map({'true': 1, 'false': 0})"

    def as_label(self, name: Any) -> str:
        """Mark a column as no measurement."""
        return f"{self.column(name)}.astype('category')"

    def drop(self, names: Sequence[Any]) -> str:
        """Remove columns."""
        return f"{self.df}.drop(columns={[plain(name) for name in names]!r})"

    def drop_empty(self, names: Sequence[Any]) -> str:
        """Remove the columns that have no value, which are these."""
        return f"{self.df}.dropna(axis='columns', how='all')"

    def drop_repeats(self) -> str:
        """Keep the first column of each name."""
        return f"{self.df}.loc[:, ~{self.df}.columns.duplicated()]"

    def drop_last_row(self) -> str:
        """Remove a row of totals."""
        return f"{self.df}.iloc[:-1]"

    def mask_infinite(self) -> str:
        """Make infinite values missing."""
        return f"{self.df}.replace([np.inf, -np.inf], np.nan)"

    def read(self, **options: Any) -> str | None:
        """Read a file with these options of pandas, if the container has a reader that can."""
        return f"pd.read_csv(path, {_keywords(options)})"


def _keywords(options: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


class _Dask(Advice):
    def to_numbers(self, name: Any, *swaps: tuple[str, str], coerce: bool = False) -> str:
        return "dd" + super().to_numbers(name, *swaps, coerce=coerce).removeprefix("pd")

    def to_truths(self, name: Any) -> str:
        return f"{self.column(name)}.str.strip().str.lower().eq('true')"

    def drop_empty(self, names: Sequence[Any]) -> str:
        return self.drop(names)

    def read(self, **options: Any) -> str | None:
        return None if "index_col" in options else f"dd.read_csv(path, {_keywords(options)})"


class _Polars(Advice):
    def to_numbers(self, name: Any, *swaps: tuple[str, str], coerce: bool = False) -> str:
        replaced = "".join(f".str.replace_all({a!r}, {b!r}, literal=True)" for a, b in swaps)
        cast = "pl.Float64" + ", strict=False" * coerce
        return f"df.with_columns(pl.col({name!r}){replaced}.str.strip_chars().cast({cast}))"

    def to_truths(self, name: Any) -> str:
        return f"df.with_columns(pl.col({name!r}).str.strip_chars().str.to_lowercase() == 'true')"

    def as_label(self, name: Any) -> str:
        return f"df.cast({{{name!r}: pl.Categorical}})"

    def drop(self, names: Sequence[Any]) -> str:
        return f"df.drop({list(names)!r})"

    def drop_empty(self, names: Sequence[Any]) -> str:
        return self.drop(names)

    def drop_last_row(self) -> str:
        return "df[:-1]"

    def mask_infinite(self) -> str:
        return "df.with_columns(pl.selectors.float().replace([np.inf, -np.inf], None))"

    def read(self, **options: Any) -> str | None:
        names = {"sep": "separator", "skiprows": "skip_lines", "na_values": "null_values"}
        names |= {"encoding": "encoding"}
        own = {names[name]: value for name, value in options.items() if name in names}
        own |= {"has_header": False} if "header" in options else {}
        return f"pl.read_csv(path, {_keywords(own)})" if len(own) == len(options) else None


class _Array(Advice):
    def column(self, name: Any) -> str:
        return f"pd.DataFrame(data)[{plain(name)!r}]"

    def to_numbers(self, name: Any, *swaps: tuple[str, str], coerce: bool = False) -> str:
        if swaps or coerce:
            return super().to_numbers(name, *swaps, coerce=coerce)
        return "np.asarray(data, dtype=float)"

    def as_label(self, name: Any) -> str:
        return self.drop([name])

    def drop(self, names: Sequence[Any]) -> str:
        return f"np.delete(data, {[plain(name) for name in names]!r}, axis=1)"

    def drop_empty(self, names: Sequence[Any]) -> str:
        return self.drop(names)

    def drop_last_row(self) -> str:
        return "data[:-1]"

    def mask_infinite(self) -> str:
        return "np.where(np.isinf(data), np.nan, data)"

    def read(self, **options: Any) -> str | None:
        return None


class _Xarray(_Array):
    def column(self, name: Any) -> str:
        return f"data.to_pandas()[{plain(name)!r}]"

    def to_numbers(self, name: Any, *swaps: tuple[str, str], coerce: bool = False) -> str:
        return (
            Advice.to_numbers(self, name, *swaps, coerce=coerce)
            if swaps or coerce
            else "data.astype(float)"
        )

    def drop(self, names: Sequence[Any]) -> str:
        return f"data.drop_sel({{data.dims[-1]: {[plain(name) for name in names]!r}}})"

    def drop_repeats(self) -> str:
        return "data.drop_duplicates(data.dims[-1])"

    def mask_infinite(self) -> str:
        return "data.where(np.isfinite(data))"


class _Dataset(_Xarray):
    def to_numbers(self, name: Any, *swaps: tuple[str, str], coerce: bool = False) -> str:
        return Advice.to_numbers(self, name, *swaps, coerce=coerce)

    def drop(self, names: Sequence[Any]) -> str:
        return f"data.drop_vars({[plain(name) for name in names]!r})"

    def drop_last_row(self) -> str:
        return "data.isel(dict.fromkeys(data.dims, slice(-1)))"

    def mask_infinite(self) -> str:
        return "data.map(lambda v: v.where(np.isfinite(v)) if v.dtype.kind == 'f' else v)"


PANDAS = Advice()
_current: ContextVar[Advice] = ContextVar("advice", default=PANDAS)


def advice() -> Advice:
    """Return the advice for the data that is being read."""
    return _current.get()


def advice_of(data: Any) -> Advice:
    """Return the advice that suits a container."""
    library = type(data).__module__.partition(".")[0]
    if library == "xarray":
        return _Dataset() if hasattr(data, "data_vars") else _Xarray()
    if library == "dask":
        return _Dask() if hasattr(data, "columns") else _Array()
    if library == "pyarrow":
        return Advice("data.to_pandas()")
    if isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
        return Advice("pd.DataFrame(data)")
    if library == "numpy" or isinstance(data, list | tuple):
        return _Array()
    return _Polars() if library == "polars" else PANDAS


@contextmanager
def advice_for(data: Any) -> Iterator[None]:
    """Word the errors for this container, or with this `Advice`."""
    token = _current.set(data if isinstance(data, Advice) else advice_of(data))
    try:
        yield
    finally:
        _current.reset(token)
