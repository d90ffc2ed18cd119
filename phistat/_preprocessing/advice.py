"""The code that an error suggests, written for the container that the caller passed."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from phistat._preprocessing.containers import container_of
from phistat._utils.text import plain


@dataclass(frozen=True)
class Advice:
    """Templates of the code that an error suggests, in the terms of the caller's container.

    Those that a container does not set are pandas'.

    Attributes
    ----------
    df
        The code for the data as a frame.
    numbers, from_text
        Turn a column into numbers. The second is for text that needs no cleaning.
    replacement, coerce
        Parts of the first: one that cleans text, and one that turns the rest into gaps.
    truths, label
        Turn a column into zeros and ones, and mark it as a category.
    drop, drop_empty, drop_repeats
        Drop columns: by name, those with no value, and those whose name came before.
    drop_last_row, drop_row
        Drop a row.
    mask_infinite, mask_codes
        Turn such values into gaps.
    reader, reader_keywords
        The function that reads a file, and its names for the options of ``pandas.read_csv``.
    """

    df: str = "df"
    numbers: str = "pd.to_numeric({df}[{name}]{replacements}{coerce})"
    from_text: str | None = None
    replacement: str = ".str.replace({!r}, {!r})"
    coerce: str = ", errors='coerce'"
    truths: str = "{df}[{name}].astype(str).str.strip().str.lower().map({{'true': 1, 'false': 0}})"
    label: str = "{df}[{name}].astype('category')"
    drop: str = "{df}.drop(columns={names})"
    drop_empty: str | None = "{df}.dropna(axis='columns', how='all')"
    drop_repeats: str = "{df}.loc[:, ~{df}.columns.duplicated()]"
    drop_last_row: str = "{df}.iloc[:-1]"
    drop_row: str = "{df}[np.arange(len({df})) != {row}]"
    mask_infinite: str = "{df}.replace([np.inf, -np.inf], np.nan)"
    mask_codes: str = "{df}.replace({{c: {codes} for c in {names}}}, np.nan)"
    reader: str | None = "pd.read_csv"
    reader_keywords: Mapping[str, str | None] = field(default_factory=dict)

    def code(self, remedy: str, names: Sequence[Any] = (None,), **more: str) -> str:
        """Fill in the template ``remedy`` for these columns. One that is None falls to ``drop``."""
        labels = [plain(name) for name in names]
        template = getattr(self, remedy) or self.drop
        return template.format(df=self.df, name=repr(labels[0]), names=repr(labels), **more)

    def to_numbers(self, name: Any, *swaps: tuple[str, str], coerce: bool = False) -> str:
        """Turn text into numbers, after replacing some of it."""
        if self.from_text and not (swaps or coerce):
            return self.from_text
        replacements = "".join(self.replacement.format(*swap) for swap in swaps)
        return self.code(
            "numbers", [name], replacements=replacements, coerce=self.coerce if coerce else ""
        )

    def blank(self, names: Sequence[Any], codes: Sequence[float]) -> str:
        """Make these codes missing. A long list of columns is left for the reader to fill in."""
        code = self.code("mask_codes", names, codes=repr(list(codes)))
        if len(names) > 12:
            return code.replace(repr(list(map(plain, names))), "columns")
        return code

    def read(self, **options: Any) -> str | None:
        """Read a file with these options of pandas, if the container has a reader that can."""
        own = {self.reader_keywords.get(name, name): value for name, value in options.items()}
        if self.reader is None or None in own:
            return None
        if "has_header" in own:
            own["has_header"] = False
        return f"{self.reader}(path, {', '.join(f'{k}={v!r}' for k, v in own.items())})"


def _for_arrays(df: str, drop: str, **others: Any) -> Advice:
    """Return the advice for a container that has no reader, and cannot mark a column as labels."""
    return Advice(df, label=drop, drop=drop, drop_empty=None, reader=None, **others)


PANDAS = Advice()
_BY_CONTAINER = {
    "pandas": PANDAS,
    "dict": Advice("pd.DataFrame(data)"),
    "pyarrow": Advice("data.to_pandas()"),
    "dask": Advice(
        numbers="dd.to_numeric(df[{name}]{replacements}{coerce})",
        truths="df[{name}].str.strip().str.lower().eq('true')",
        drop_empty=None,
        reader="dd.read_csv",
        reader_keywords={"index_col": None},
    ),
    "polars": Advice(
        numbers=(
            "df.with_columns(pl.col({name}){replacements}.str.strip_chars()"
            ".cast(pl.Float64{coerce}))"
        ),
        replacement=".str.replace_all({!r}, {!r}, literal=True)",
        coerce=", strict=False",
        truths="df.with_columns(pl.col({name}).str.strip_chars().str.to_lowercase() == 'true')",
        label="df.cast({{{name}: pl.Categorical}})",
        drop="df.drop({names})",
        drop_empty=None,
        drop_last_row="df[:-1]",
        drop_row="df.filter(pl.int_range(pl.len()) != {row})",
        mask_infinite="df.with_columns(pl.selectors.float().replace([np.inf, -np.inf], None))",
        mask_codes="df.with_columns(pl.col({names}).replace({codes}, None))",
        reader="pl.read_csv",
        reader_keywords=dict.fromkeys(("index_col", "decimal", "thousands"))
        | {"sep": "separator", "skiprows": "skip_lines"}
        | {"na_values": "null_values", "header": "has_header"},
    ),
    "array": _for_arrays(
        "pd.DataFrame(data)",
        "np.delete(data, {names}, axis=1)",
        from_text="np.asarray(data, dtype=float)",
        drop_last_row="data[:-1]",
        mask_infinite="np.where(np.isinf(data), np.nan, data)",
    ),
    "DataArray": _for_arrays(
        "data.to_pandas()",
        "data.drop_sel({{data.dims[-1]: {names}}})",
        from_text="data.astype(float)",
        drop_repeats="data.drop_duplicates(data.dims[-1])",
        drop_last_row="data[:-1]",
        mask_infinite="data.where(np.isfinite(data))",
    ),
    "Dataset": _for_arrays(
        "data.to_pandas()",
        "data.drop_vars({names})",
        drop_last_row="data.isel(dict.fromkeys(data.dims, slice(-1)))",
        mask_infinite="data.map(lambda v: v.where(np.isfinite(v)) if v.dtype.kind == 'f' else v)",
    ),
}
_current: ContextVar[Advice] = ContextVar("advice", default=PANDAS)


def advice() -> Advice:
    """Return the advice for the data that is being read."""
    return _current.get()


def advice_of(data: Any) -> Advice:
    """Return the advice that suits a container."""
    return _BY_CONTAINER.get(container_of(data), PANDAS)


@contextmanager
def advice_for(data: Any) -> Iterator[None]:
    """Word the errors for this container, or with this `Advice`."""
    token = _current.set(data if isinstance(data, Advice) else advice_of(data))
    try:
        yield
    finally:
        _current.reset(token)
