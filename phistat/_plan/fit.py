"""Make the plan, and fit by it. Every room below sees only explicit choices."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phistat._backends.memory import fit_table
from phistat._fit.conflicts import allows
from phistat._fit.fit import Fit
from phistat._fit.options import Options
from phistat._fit.solver import leading_count
from phistat._linalg.sparse_rows import SparseRows, densified
from phistat._notes import Note, on_choices
from phistat._plan.classes import with_classes_kept
from phistat._plan.dependence import with_dependence, without_intervals_for_trends
from phistat._plan.table import TablePlan
from phistat._plan.units import UNNAMED, choose_scale, one_unit
from phistat._preprocessing.excerpt import sampled_places
from phistat._preprocessing.limits import require_room_for_dense
from phistat._preprocessing.missing import Cellwise
from phistat._preprocessing.reading import with_classes
from phistat._preprocessing.table import Table


@dataclass(frozen=True)
class Request:
    """What a fit needs to know of the call, beside its table and its options.

    Attributes
    ----------
    features
        Those of `FEATURES` that the data and its arguments have.
    cellwise
        As in `phipca`.
    may_choose_classes
        Whether the caller left ``classes`` open.
    is_field
        Whether the columns are the cells of one field.
    """

    features: Mapping[str, str]
    cellwise: Cellwise
    may_choose_classes: bool
    is_field: bool


@dataclass(frozen=True)
class Planned:
    """A ``fit``, the ``arguments`` that were chosen for it, and the ``remarks`` that say why."""

    fit: Fit
    arguments: dict[str, Any]
    remarks: list[Note]


def fit_in_memory(table: Table, options: Options, request: Request) -> Fit:
    """Choose the solver, and fit."""
    if "dependent" in options.features() and isinstance(table.values, SparseRows):
        require_room_for_dense(table.values.shape)
        table = replace(table, values=densified(table.values), whole=None)
    leading = leading_count(
        options,
        table.layout,
        nobs=len(table.values),
        grouped=table.codes is not None,
        sparse=isinstance(table.values, SparseRows),
    )
    return fit_table(table, options, request.cellwise, leading)


def fit_by_plan(
    table: Table,
    plan: TablePlan | None,
    options: Options,
    request: Request,
    on_dask: Callable[[Options], Fit] | None = None,
) -> Planned:
    """Settle what the caller left open, and fit. On Dask, the table is a sample."""
    arguments = dict(plan.arguments) if plan else {}
    remarks = list(plan.remarks) if plan else []
    if options.standardize == "auto":
        standardize, why = _scale(table, plan, request)
        options = replace(options, standardize=standardize)
        remarks += why
    finds_dependence = options.cov_type == "auto"
    if finds_dependence:
        options = replace(options, cov_type="empirical")
    fit = on_dask(options) if on_dask else fit_in_memory(table, options, request)

    if request.may_choose_classes:

        def by_classes(name: Any) -> Fit:
            return fit_in_memory(with_classes(table, table.side[name]), options, request)

        is_possible = allows({**request.features, **options.features()}, "classes")
        fit, classes, why = with_classes_kept(fit, by_classes if is_possible else None)
        if why:
            arguments["classes"] = classes
            remarks += why
    arguments["standardize"] = fit.config.standardize
    if finds_dependence:
        fit, of_dependence, why = with_dependence(fit, plan.kinds if plan else {})
        arguments |= of_dependence
        remarks += why
    return Planned(without_intervals_for_trends(fit), arguments, remarks)


def _scale(table: Table, plan: TablePlan | None, request: Request) -> tuple[bool, list[Note]]:
    """Return whether to standardise, and why unless that goes without saying."""
    layout = table.layout
    if layout.coding.levels:
        return True, []
    if 0 < layout.changed_units < len(layout.columns):
        standardize, why = True, on_choices.some_transformed()
    elif layout.changed_units:
        standardize, why = one_unit("the transformation gives the columns one unit")
    elif request.is_field:
        standardize, why = one_unit("a field has one unit")
    elif plan is None or not layout.named:
        standardize, why = one_unit(UNNAMED)
    else:
        names = layout.columns.tolist()
        places = {name: place for place, name in enumerate(plan.names)}
        if names == plan.names:
            sample = plan.sample
        elif all(name in places for name in names):
            sample = plan.sample[:, [places[name] for name in names]]
        else:
            # A formula's terms are known only from the table.
            sample = table.values[sampled_places(*table.values.shape)]
        if layout.column_weights is not None:
            # The caller's weights may be there to mend the units.
            sample = sample * np.sqrt(layout.column_weights.weights)
        standardize, why = choose_scale(names, sample)
    return standardize, [why]
