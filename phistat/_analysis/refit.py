"""Fit some of a fit's rows from the start, with the options that the caller gave."""

from dataclasses import replace

import numpy as np

from phistat._backends.memory import fit_table
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Mask
from phistat.errors import ArgumentError


def refit(fit: Fit, chosen: Mask) -> Fit:
    """Return the fit that the caller would get from these of the used rows.

    Whether bad cells are left out is not decided again, so that all parts are treated alike.
    """
    rows = fit.require_memory_rows("A refit")
    if fit.options is None:
        raise ArgumentError("This fit's Phi was not saved, so it cannot be refitted. Fit it again.")
    options = replace(
        fit.options,
        ncomp=fit.ncomp and min(fit.ncomp, int(chosen.sum())),
        # A generator has moved on since the fit, but its seed is kept.
        rng=int(np.ravel(np.array(rows.seed.entropy, object))[0]),
    )
    return fit_table(
        table=rows.table.part(chosen),
        options=options,
        cellwise=fit.config.cellwise,
        leading=fit.config.leading,
        units=rows.units.over(chosen),
    )
