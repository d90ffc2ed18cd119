"""The arguments ``cov_type`` and ``cov_kwds``."""

import copy
from collections.abc import Mapping
from typing import Any

from phistat._fit.cov_types.clustered import Clustered
from phistat._fit.cov_types.independent import Independent
from phistat._fit.cov_types.serial import Serial
from phistat._utils.checks import one_of, whole_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError, InputTypeError

COV_TYPES: dict[str, type[Independent]] = {
    "empirical": Independent,
    "normal": Independent,
    "cluster": Clustered,
    "HAC": Serial,
}


def checked_cov_type(cov_type: Any) -> str:
    """Return a kind of standard errors, given in any letter case, in its own."""
    spelt = {name.lower(): name for name in COV_TYPES}
    if isinstance(cov_type, str):
        known = spelt.get(cov_type.lower(), cov_type)
    else:
        known = cov_type
    return one_of("cov_type", known, ("auto", *COV_TYPES))


def checked_cov_kwds(cov_type: str, given: Any) -> dict[str, Any]:
    """Return a copy of the keywords, less any that are None, or refuse them."""
    if given is not None and not isinstance(given, Mapping):
        raise InputTypeError(f"cov_kwds must be a dict, not {type(given).__name__}.")
    keywords = {
        name: copy.copy(value) for name, value in (given or {}).items() if value is not None
    }
    taken = COV_TYPES[cov_type].keywords if cov_type in COV_TYPES else ()
    if unknown := [name for name in keywords if name not in taken]:
        raise ArgumentError(
            f"cov_kwds has {listing(unknown)}, which cov_type={cov_type!r} does not take. "
            "'cluster' takes 'groups' and 'strata', and 'HAC' takes 'maxlags' and 'time'."
        )
    if cov_type == "cluster" and not keywords:
        raise ArgumentError(
            "cov_type='cluster' needs the clusters. Pass cov_kwds={'groups': ...}, with a column's "
            "name or one label for each row."
        )
    if "maxlags" in keywords:
        keywords["maxlags"] = whole_number("cov_kwds['maxlags']", keywords["maxlags"], 0)
    return keywords
