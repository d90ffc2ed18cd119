"""Pickle results as the bytes of a saved file, so that later releases open them."""

import importlib
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from phistat._fit.options import Phi
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._io.fits import save_fit
from phistat._io.loading import load_fit
from phistat._io.migrations import from_first_pickles
from phistat._io.parts import SavedComponents
from phistat._preprocessing.formula.spec import ModuleName
from phistat.errors import InputTypeError, SizeLimitError


class Picklable:
    """Results that never change, and whose pickle holds the versioned format where it can."""

    _std_errors: StandardErrors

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
        modules = {name: each.name for name, each in used.items() if isinstance(each, ModuleName)}
        variables = {name: each for name, each in used.items() if name not in modules}
        trusted = not any(spec.blocked for spec in formulas)
        return trusted, variables, modules

    def __setstate__(self, state: dict[str, Any]) -> None:
        state["_std_errors"].fit = from_first_pickles(state["_std_errors"].fit)
        vars(self).update(state)


def _unpickle(
    content: bytes, trusted: bool, variables: dict[str, Any], modules: dict[str, str]
) -> Any:
    """Open a pickle. Pickles name this function, so its arguments and its place must stay."""
    from phistat._results.restored import restored

    context = variables | {name: importlib.import_module(each) for name, each in modules.items()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.nc")
        path.write_bytes(content)
        return restored(*load_fit(path, trusted, context))


# Pickles find it in the package itself, however the modules within are moved.
_unpickle.__module__ = "phistat"
