"""Pickle results as the bytes of a saved file, so that later releases open them."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

from phistat._fit.estimator import Phi
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._io.components import SavedComponents
from phistat._io.fits import save_fit
from phistat._io.loading import load_fit
from phistat._preprocessing.formula.context import picklable, with_modules
from phistat.errors import InputTypeError, SizeLimitError


class Picklable:
    """Results that never change, and whose pickle holds the versioned format where it can."""

    _std_errors: StandardErrors
    # The class that opens each kind of saved components.
    _openers: ClassVar[dict[type, type["Picklable"]]] = {}

    def __init_subclass__(cls, opens: type | None = None) -> None:
        if opens is not None:
            cls._openers[opens] = cls

    @classmethod
    def _opened(cls, std_errors: StandardErrors, components: Any) -> Self:
        """Wrap a loaded fit, with the components that were saved beside it."""
        raise NotImplementedError

    def _pickled_components(self) -> SavedComponents | None:
        """Return the rotated or sparse components that go with the fit, if any."""
        return None

    def __copy__(self) -> Self:
        return self

    def __reduce_ex__(self, protocol: Any) -> Any:
        fit = self._std_errors.fit
        in_memory = isinstance(fit.rows, MemoryRows)
        if (in_memory or fit.rows is None) and not isinstance(fit.method, Phi):
            # Labels of a type that a file cannot hold, and vast tables, are left to pickle.
            with suppress(InputTypeError, SizeLimitError), tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "fit.nc")
                save_fit(
                    self._std_errors,
                    path,
                    with_rows=in_memory,
                    components=self._pickled_components(),
                )
                return _unpickle, (path.read_bytes(), *self._context())
        return super().__reduce_ex__(protocol)

    def _context(self) -> tuple[bool, dict[str, Any], dict[str, str]]:
        """Return whether the formulas may run, and the variables and modules that they use."""
        formulas = self._std_errors.fit.layout.formulas
        used = {name: each for spec in formulas for name, each in spec.context.items()}
        trusted = not any(spec.blocked for spec in formulas)
        return trusted, *picklable(used)


def restored(std_errors: StandardErrors, components: SavedComponents | None) -> Any:
    """Return the results that a saved file stands for."""
    return Picklable._openers[type(components)]._opened(std_errors, components)


def _unpickle(
    content: bytes, trusted: bool, variables: dict[str, Any], modules: dict[str, str]
) -> Any:
    """Open a pickle. Pickles name this function, so its arguments and its place must stay."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.nc")
        path.write_bytes(content)
        return restored(*load_fit(path, trusted, with_modules(variables, modules)))


# Pickles find it in the package itself, however the modules within are moved.
_unpickle.__module__ = "phistat"
