"""What a row's gaps and bad cells are likely to hold, so that its total or its spread is known."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from phistat._core.config import Config
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.fit import supports_full_covariance
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.model import ImputationModel, MaskedRows, masked
from phistat._linalg.algebra import Floats
from phistat._linalg.sampling import lowest, priorities
from phistat._robust.cells import CellRule
from phistat._robust.detector import DetectorOptions, fit_detector
from phistat._robust.fit_screen import ScreenOptions, sample_size
from phistat._robust.univariate import UnivariateCutoffs


@dataclass(frozen=True)
class PartsModel:
    """A model of the cells before each row is scaled.

    Attributes
    ----------
    model
        What fills a gap.
    cells
        What finds the bad cells, if they are looked for.
    """

    model: ImputationModel
    cells: CellRule | None

    @classmethod
    def of(cls, rows: Floats, config: Config) -> "PartsModel":
        """Fit it to a sample of rows with NaN for gaps."""
        nvar = rows.shape[1]
        data = masked(rows[lowest(priorities(rows), sample_size(nvar))])
        options = DetectorOptions(
            nobs=len(rows),
            full=supports_full_covariance(int(np.count_nonzero(~data.hidden)), nvar),
            cellwise=config.cellwise,
            screens=config.needs_screen and (config.cellwise or bool(data.hidden.any())),
            screen=ScreenOptions(standardize=True, strict=False, finds_noise=False, unscreened=()),
        )
        detector = fit_detector(data, options)
        return cls(detector.model, detector.cells)

    def mended(self, rows: Floats) -> Floats:
        """Return the rows with their gaps and bad cells at their expectations."""
        data = masked(rows)
        if self.cells is not None and len(rows):
            bad = self.cells.detect(data)[1]
            bad &= ~self.cells.bad_as_a_whole(bad, data.hidden)[:, None]
            data = MaskedRows(rows, data.hidden | bad, None)
        return self.model.fill(data) if data.hidden.any() else rows

    def state(self) -> dict[str, Any]:
        """Return it as arrays and numbers. The rule for the cells has the same model."""
        rule = self.cells
        return {
            "centers": self.model.centers,
            "gaussian": astuple(self.model.gaussian),
            "cells": rule and [rule.origins, astuple(rule.univariate)],
            "limits": rule and [rule.cutoff, rule.leniency, rule.bad_rate],
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "PartsModel":
        """Undo `state`."""
        arrays = [np.array(each, dtype=float) for each in state["gaussian"]]
        gaussian = FullGaussian(*arrays) if len(arrays) == 1 else FactorGaussian(*arrays)
        model = ImputationModel(np.array(state["centers"], dtype=float), gaussian)
        if state["cells"] is None:
            return cls(model, None)
        origins, cutoffs = state["cells"]
        univariate = UnivariateCutoffs(*(np.array(each, dtype=float) for each in cutoffs))
        return cls(model, CellRule(model, np.array(origins), univariate, *state["limits"]))
