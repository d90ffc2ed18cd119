"""Maximum likelihood for a full covariance, by EM."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._impute.fixed_point import fixed_point
from phistat._impute.full_gaussian import THINNEST, FullGaussian
from phistat._impute.gaps import Gaps
from phistat._impute.model import ImputationModel, MaskedRows, counted_shares, means
from phistat._impute.prior import Prior
from phistat._linalg.algebra import Additive, Floats
from phistat._linalg.threads import sum_pieces
from phistat._utils.progress import tick

# An extrapolated step may not take a variance past this many times that of the visible cells.
_WILDEST_VARIANCE = 1e3
# A sample that needs more steps than this to follow the table is no guide to it.
_CORRECTED_STEPS = 40


@dataclass(frozen=True)
class ExpectedSums(Additive):
    """What EM's expectation step finds, as deviations from a model's centres.

    It adds up over rows.

    Attributes
    ----------
    counts, totals
        Each group's weight, and the sum of its filled rows.
    products
        The filled rows' sums of products.
    conditionals
        The sum of the hidden cells' covariances, given the visible ones.
    visible
        Each group's weight of visible cells, by column.
    """

    counts: Floats
    totals: Floats
    products: Floats
    conditionals: Floats
    visible: Floats

    @classmethod
    def of(
        cls, model: ImputationModel, data: MaskedRows, gaps: list[Gaps] | None = None
    ) -> "ExpectedSums":
        """Take EM's expectation step. ``gaps`` are those of the data's pieces, if at hand."""
        count = len(model.centers)
        parts = data.pieces

        def term(place: int) -> ExpectedSums:
            part = data[parts[place]]
            own = part.gaps if gaps is None else gaps[place]
            filled, unseen = model.gaussian.fill(part.rows - part.each(model.centers), own)
            counts = part.group_sums(np.ones((len(part), 1)), count)
            visible = counts - part.group_sums(part.hidden, count)
            roots = part.weighted(filled)
            return cls(
                counts=counts,
                totals=part.group_sums(filled, count),
                products=roots.T @ roots,
                conditionals=unseen,
                visible=visible,
            )

        return sum_pieces(term, range(len(parts)))

    @property
    def shifts(self) -> Floats:
        """How far the groups' means lie from the centres."""
        return means(self.totals, self.counts)

    @property
    def scatter(self) -> Floats:
        """The filled rows' scatter about their groups' means."""
        return self.products - self.totals.T @ self.shifts

    @property
    def unseen(self) -> Floats:
        """The scatter that filling takes away."""
        roots = np.sqrt(counted_shares(self.counts, self.visible))
        return self.conditionals * np.outer(roots, roots)

    def covariance(self, prior: Prior | None) -> Floats:
        """Take the maximisation step."""
        count = self.counts.sum() - np.count_nonzero(self.counts) + 1
        scatter = self.scatter + self.unseen
        if prior is None:
            return scatter / count
        return (scatter + prior.rows * prior.covariance) / (count + prior.rows)


@dataclass(frozen=True)
class FullFitter:
    """EM for a full covariance. Its state is one vector: the centres, then the covariance.

    Attributes
    ----------
    data
        The rows.
    origins
        What the centres in that vector are measured from.
    variances
        Those of the columns' visible cells.
    prior
        What settles the covariances that the rows leave open, if they leave any.
    """

    data: MaskedRows
    origins: Floats
    variances: Floats
    prior: Prior | None = None

    @cached_property
    def _gaps(self) -> list[Gaps]:
        return [self.data[piece].gaps for piece in self.data.pieces]

    @cached_property
    def _weights(self) -> Floats:
        scales = 1 / np.sqrt(np.where(self.variances > 0, self.variances, np.inf))
        return np.r_[np.tile(scales, len(self.origins)), np.outer(scales, scales).ravel()]

    def _model(self, state: Floats) -> ImputationModel:
        shifts, covariance = np.split(state, [self.origins.size])
        gaussian = FullGaussian(covariance.reshape(len(self.variances), -1))
        return ImputationModel(self.origins + shifts.reshape(self.origins.shape), gaussian)

    def _state(self, model: ImputationModel) -> Floats:
        gaussian = model.gaussian
        if isinstance(gaussian, FullGaussian):
            covariance = gaussian.covariance
        else:
            covariance = np.diag(self.variances) if self.prior is None else self.prior.covariance
        state = np.concatenate([model.centers - self.origins, covariance], axis=None)
        return state * (self._weights > 0)

    def _maximised(self, state: Floats, sums: ExpectedSums) -> Floats:
        shifts = state[: self.origins.size] + sums.shifts.ravel()
        return np.concatenate([shifts, sums.covariance(self.prior)], axis=None)

    def _step(self, state: Floats) -> Floats:
        tick()
        return self._maximised(state, ExpectedSums.of(self._model(state), self.data, self._gaps))

    def _is_valid(self, state: Floats) -> bool:
        nvar = len(self.variances)
        scaled = (state * self._weights)[self.origins.size :].reshape(nvar, nvar)
        if not np.diag(scaled).max() < _WILDEST_VARIANCE:
            return False
        try:
            np.linalg.cholesky(scaled + THINNEST * np.eye(nvar))
        except np.linalg.LinAlgError:
            return False
        return True

    def fit(self, start: ImputationModel, tolerance: float) -> tuple[ImputationModel, bool]:
        """Return the model, and whether EM converged."""
        state, done = fixed_point(
            self._step,
            state=self._state(start),
            weights=self._weights,
            tolerance=tolerance,
            is_valid=self._is_valid,
        )
        return self._model(state), done

    def refine(
        self,
        model: ImputationModel,
        expect: Callable[[ImputationModel], ExpectedSums],
        tolerance: float,
        passes: int,
    ) -> tuple[ImputationModel, ExpectedSums, bool]:
        """Fit a table of which these rows are a sample, in few calls of ``expect`` on it.

        After each pass, EM runs on the sample with its steps corrected by how the table's
        differed. If that does not settle or gain, the remaining passes are plain steps of EM.
        Return the last model that was passed, its sums, and whether it converged.
        """
        # Holds the model and the sums of the latest pass.
        passed: list[tuple[ImputationModel, ExpectedSums]] = []

        def table_step(state: Floats) -> Floats:
            tick()
            current = self._model(state)
            sums = expect(current)
            passed[:] = [(current, sums)]
            return self._maximised(state, sums)

        state = self._state(model)
        change = np.inf
        for left in reversed(range(passes)):
            image = table_step(state)
            former = change
            change = float(np.abs((image - state) * self._weights).max())
            if change <= tolerance or not left:
                return *passed[0], change <= tolerance
            leap, done = self._corrected(image, image - self._step(state), change / 100)
            if not (done and change < former and self._is_valid(leap)):
                break
            state = leap
        done = fixed_point(
            step=table_step,
            state=image,
            weights=self._weights,
            tolerance=tolerance,
            is_valid=self._is_valid,
            most_steps=left,
        )[1]
        return *passed[0], done

    def _corrected(self, state: Floats, offset: Floats, tolerance: float) -> tuple[Floats, bool]:
        def step(state: Floats) -> Floats:
            return self._step(state) + offset

        return fixed_point(
            step=step,
            state=state,
            weights=self._weights,
            tolerance=tolerance,
            is_valid=self._is_valid,
            most_steps=_CORRECTED_STEPS,
        )
