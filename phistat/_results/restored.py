"""The results object that a saved file stands for."""

from phistat._analysis.sparse.components import SparseComponents
from phistat._inference.standard_errors import StandardErrors
from phistat._io.parts import SavedComponents
from phistat._results.pca import PhiPCAResults
from phistat._results.rotation import RotatedResults
from phistat._results.sparse import SparseResults


def restored(
    std_errors: StandardErrors, components: SavedComponents | None
) -> PhiPCAResults | RotatedResults | SparseResults:
    """Wrap a loaded fit, with any rotated or sparse components that were saved beside it."""
    if components is None:
        return PhiPCAResults(std_errors)
    if isinstance(components, SparseComponents):
        return SparseResults(std_errors, components)
    return RotatedResults._of(std_errors, *components)
