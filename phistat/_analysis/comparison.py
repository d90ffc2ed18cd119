"""The numbers that set fits side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from phistat._analysis.equal_spans import SpanTest
from phistat._analysis.orient import congruences, pairing
from phistat._analysis.solution import Solution
from phistat._linalg.algebra import Floats, Integers
from phistat._utils.text import listing
from phistat.errors import ArgumentError


def alignment(labels: pd.Index, reference: pd.Index, who: str) -> list[int]:
    """Return where each of the reference's variables stands among the labels."""
    places = {label: place for place, label in enumerate(labels)}
    odd = [label for label in reference if label not in places]
    odd += list(labels.difference(reference, sort=False))
    if odd:
        raise ArgumentError(
            f"{who} do not share their variables: {listing(odd)} is in only one. Fit the "
            "same columns."
        )
    return [places[label] for label in reference]


class Pairing(NamedTuple):
    """How one solution lines up with the first of several.

    Attributes
    ----------
    variables
        Where it has each of the first one's variables.
    components, signs
        Which of its components goes with each of the first one's, and with what sign.
    congruence
        How alike each of those pairs is.
    """

    variables: list[int]
    components: Integers
    signs: Floats
    congruence: Floats

    def apply(self, by_variable: Floats) -> Floats:
        """Put a solution's loadings in the first one's order."""
        return by_variable[self.variables][:, self.components] * self.signs


def pairings(solutions: Mapping[Any, Solution], count: int) -> dict[Any, Pairing]:
    """Pair each solution's leading components with the first one's."""
    first_name, first = next(iter(solutions.items()))
    found = {}
    reference = first.loadings(list(range(count)))
    for name, solution in solutions.items():
        who = f"Fits {first_name!r} and {name!r}"
        places = alignment(solution.fit.layout.variables, first.fit.layout.variables, who)
        loadings = solution.loadings(list(range(count)))[places]
        order = pairing(reference, loadings)[1]
        each = np.clip(np.diag(congruences(reference, loadings[:, order])), -1, 1)
        found[name] = Pairing(
            variables=places,
            components=order,
            signs=np.where(each < 0, -1.0, 1.0),
            congruence=np.abs(each),
        )
    return found


def side_by_side(solutions: Mapping[Any, Solution], count: int) -> dict[str, pd.DataFrame]:
    """Return the tables of a `Comparison`. Rotated components come in the first fit's order."""
    paired = pairings(solutions, count)
    first = next(iter(solutions.values()))
    most = min(len(each.shares) for each in solutions.values())
    bases = []
    variances = []
    for solution, pairs in zip(solutions.values(), paired.values(), strict=True):
        bases.append(solution.weights(list(range(count)))[pairs.variables])
        shown = slice(most) if solution.is_principal else pairs.components
        variances.append(solution.variances[shown])
    angles = [
        [0.0 if a is b else scipy.linalg.subspace_angles(a, b)[0] for a in bases] for b in bases
    ]
    labels = pd.Index(list(solutions), tupleize_cols=False)
    names = pd.Index(list(first.names[:most]), object, name="component")
    totals = [each.total_variance for each in solutions.values()]
    congruence = [pairs.congruence for pairs in paired.values()]
    return {
        "eigenvalues": pd.DataFrame(np.column_stack(variances), names, labels),
        "shares": pd.DataFrame(np.column_stack(variances) / totals, names, labels),
        "angles": pd.DataFrame(np.degrees(angles), labels, labels),
        "congruence": pd.DataFrame(np.column_stack(congruence), names[:count], labels),
    }


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide:
    """The numbers behind `Comparison`, which describes them."""

    eigenvalues: pd.DataFrame
    shares: pd.DataFrame
    angles: pd.DataFrame
    ncomp: int
    congruence: pd.DataFrame = field(kw_only=True)
    test: SpanTest | None = field(kw_only=True, default=None)
    unlabelled: int = field(kw_only=True, default=0)
