"""All that is known of older formats. They are brought up to date, and no saved number changes."""

import ast
import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phistat._fit.fit import Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows
from phistat._inference.bias import high_dimensional_bias
from phistat._inference.standard_errors import ERRORS, SERIAL, StandardErrors, equal_to_neighbours
from phistat._io import labels
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.partition import default_block_count, default_repeats
from phistat._linalg.sampling import scramble
from phistat._preprocessing.formula.syntax import Code, code_of, show
from phistat._preprocessing.formula.transforms import LEARNING

# Formats 1 and 2 knew only the number of the rows that lie apart.
_GROUP_APART = (
    "About {:.0%} of the rows lie apart from the rest, and were kept as a group of their own. If "
    "they are errors, use reweight=True."
)
_RELATED_NEIGHBOURS = (
    "Neighbouring rows are related (autocorrelation {:.2f}), as in a time series. Fit again for "
    "intervals that allow for that."
)
# The notes that no fit makes any more.
_ADVICE_TOPICS = {
    *("symmetric_matrix", "row_of_totals", "variables_as_rows"),
    *("missing_codes", "look_like_labels", "few_values"),
}


def migrate(
    header: dict[str, Any], arrays: dict[str, np.ndarray], kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and the arrays as the current format would hold them."""
    if version < 2:
        _recode_levels(header)
    if kind == "fit" and version < 2:
        # Format 1's blocks held every row, and its ridge had no shape, so it has no "ridges".
        header["screen"] = "off" if header["aggregation"] == "pca" else "variances"
        header |= {"one_pass": False, "uncorrected": True, "dependence": {}, "grid": None}
        if header["formula"]:
            header["formula"] = _formula_from_1(header["formula"])
        if header["rows"]:
            header["rows"]["frequency"] = False
        header["tally"] |= {"apart": header["tally"].pop("suspects"), "traits": ""}
    if kind == "fit" and version < 3:
        header |= {"coding": None, "topics": ["saved"] * len(header["notes"])}
        if header["formula"]:
            header["formula"]["gaps_spread"] = False
    if kind == "fit" and version < 4:
        header = {"leading": 0, "finds_noise": False} | header
        formula = {"labels": [], "unlearnt": [], "checksum": "", "gaps_spread": True}
        for part, added in (("rows", {"exact": []}), ("formula", formula)):
            if header[part]:
                header[part] = added | header[part]
    if kind == "fit" and version < 5:
        # A fit had an imputer only if it filled incomplete rows.
        header["fills"] = "mender" in header
        header["cellwise"] = header["fills"] and header["mender"]["cell_limits"] is not None
        # Its cut-offs for new rows were Gaussian ones.
        header["follows_tails"] = False
        header["asked"] = _likely_options(header)
        for spec in (header["formula"], (header.get("covariates") or {}).get("formula")):
            if spec:
                spec["may_fill_gaps"] = version == 4
    if kind == "fit" and "apart" in header["tally"]:
        share = header["tally"].pop("apart") / header["tally"]["nobs"]
        header["apart_note"] = _GROUP_APART.format(share) if share > 0.1 else ""
    if kind == "fit" and version < 6:
        header |= {"call": None, "row_names": [], "positions": None}
        autocorrelation = header["dependence"].pop("autocorrelation", 0)
        timed = header["dependence"].pop("timed", False)
        header["caveat"] = SERIAL if autocorrelation and timed else ""
        if autocorrelation and not timed:
            header["notes"].append(_RELATED_NEIGHBOURS.format(autocorrelation))
            header["topics"].append("saved")
        header["cleaning"] = {"numbers": [], "na_values": [], "censored": False}
        if header["rows"]:
            header["rows"].setdefault("dtypes", None)
            header["rows"]["has_index"] = header["named"]
        if covariates := header.get("covariates"):
            header["covariates"] = _with_products(covariates)
        if len(limits := header.get("mender", {}).get("cell_limits") or []) == 2:
            # No row was yet bad for having more bad cells than chance would give it.
            limits.append(1.0)
        header["notes"] = list(map(_note, header.pop("topics"), header["notes"]))
        apart = header.pop("apart_note")
        header["apart_notes"] = [_note("rows_apart", apart)] if apart else []
        if "rows" in arrays:
            arrays["fold_keys"] = _fold_keys(arrays["rows"])
    return header, arrays


def _note(topic: str, text: str) -> tuple[str, str, str | None]:
    """Return a note's fields. One that may name rows is left out of a file without them."""
    names_rows = topic in ("played_down", "rows_apart", "row_of_totals") or (
        topic == "saved" and "total" in text
    )
    return "saved" if topic in _ADVICE_TOPICS else topic, text, "" if names_rows else None


def _with_products(covariates: dict[str, Any]) -> dict[str, Any]:
    """Until format 6, every factor was a term by itself, and only interactions were listed."""
    state = labels.decode_state({key: covariates[key] for key in ("coding", "interactions")})
    alone = [[place] for place in range(len(state["coding"]["columns"]))]
    products = [[(place, True) for place in each] for each in (*alone, *state["interactions"])]
    return {"index_levels": [], "trends": [], "products": products} | covariates


def _fold_keys(rows: Floats) -> Integers:
    """Rank the rows as formats 1 to 5 did for their folds, so that their alarms stay."""
    weights = np.random.default_rng(0).uniform(1, 2, min(rows.shape[1], 4))
    sums = (np.nan_to_num(rows[:, :4]) * weights).sum(axis=1)
    return np.argsort(np.argsort(scramble(sums.view(np.uint64)), kind="stable"))


def _likely_options(header: dict[str, Any]) -> dict[str, Any]:
    """Guess which numbers were defaults, which formats 1 to 4 do not say."""
    counts = header["tally"]
    m = header["m"]
    repeats = header["repeats"]
    if counts.get("weighing") == "frequency":
        nobs = round(counts["total"])
    else:
        nobs = counts["nobs"]
    nvar = len(labels.decode_index(header["variables"]))
    # Latent correlations have one block whatever the method, which says only what is screened.
    latent = m == 1 and header["screen"] == "full"
    implied = header["blocking"] != "random" or header["method"] == "ppca" or latent
    return {
        "m": None if implied or m == default_block_count(nobs) else m,
        "repeats": "auto" if repeats == default_repeats(nobs, nvar, m) else repeats,
        "screen": header["screen"],
    }


def from_first_pickles(fit: Fit) -> Fit:
    """Bring up to date a fit that was pickled as it lay in memory, at the time of format 4."""
    if "options" in vars(fit):
        return fit
    cellwise = fit.imputer is not None and fit.imputer.cells is not None
    config = replace(fit.config, cellwise=cellwise, follows_tails=False)
    header = {
        "tally": {"nobs": fit.counts.observations},
        "variables": labels.encode_index(pd.RangeIndex(len(fit.axes))),
        "blocking": fit.blocking,
        "method": fit.method,
    }
    options = None
    if fit.method != "custom":
        asked = _likely_options(header | vars(config))
        options = Options.of_config(fit.method, config, fit.ncomp, fit.cov_type, asked)
    rows = fit.rows
    if isinstance(rows, MemoryRows):
        rows = replace(rows, config=config)
    return replace(fit, config=config, options=options, rows=rows)


def _recode_levels(data: Any) -> None:
    """Format 1 wrote each level of a MultiIndex out in full."""
    if isinstance(data, dict) and "levels" in data and "level_codes" not in data:
        index = pd.MultiIndex.from_arrays(list(map(labels.decode_index, data["levels"])))
        data |= labels.encode_index(index) | {"names": data["names"]}
    for part in data.values() if isinstance(data, dict) else ():
        _recode_levels(part)


def _formula_from_1(formula: dict[str, Any]) -> dict[str, Any]:
    """Format 1 held formulaic's own state, and ignored a term's numbers."""
    terms = [[factor for factor in term if factor[1] != "literal"] for term in formula["terms"]]
    states = labels.decode(formula["state"])
    inputs = labels.decode(formula["inputs"])
    learnt = {}
    for text in {text for term in terms for text, kind in term if kind == "python"}:
        with suppress(SyntaxError):
            code = code_of(text)
            for call in (node for node in ast.walk(code.tree) if isinstance(node, ast.Call)):
                state = _state_of(code, call, states, inputs)
                name = getattr(call.func, "id", "")
                if state is not None and name != "Q":
                    own = name not in LEARNING or name in formula["unsaved"]
                    learnt[code.text(call)] = state if own else _learnt(name, state, call)
    return formula | {"terms": terms, "learnt": labels.encode(learnt), "per_row": []}


def _state_of(code: Code, call: ast.Call, states: dict[str, Any], inputs: list[Any]) -> Any:
    """Find a call's state. Its key had "_" for odd characters, and ten letters after a clash."""
    patterns = []
    for place, part in enumerate(show(ast.unparse(call), code.quoted).split("`")):
        if place % 2 == 0 or part.isidentifier():
            patterns.append(re.escape(part))
            continue
        plain = ("_" if part[:1].isdigit() else "") + re.sub(r"\W", "_", part)
        patterns.append(re.escape(plain) + "(_[a-z]{10})" + ("" if plain in inputs else "?"))
    return next(
        (state for key, state in states.items() if re.fullmatch("".join(patterns), key)), None
    )


def _learnt(name: str, state: dict[Any, Any], call: ast.Call) -> list[dict[str, Any]]:
    """Return what a transform learnt of each column that it was given."""
    if state and not {"ddof", "alpha", "knots"} & set(state):
        return [each for inner in state.values() for each in _learnt(name, inner, call)]
    if name == "poly":
        centres, squares = (state.get(key, {}) for key in ("alpha", "norms2"))
        return [
            {
                "centres": [v for _, v in sorted(centres.items())],
                "squares": [v for _, v in sorted(squares.items())],
            }
        ]
    if "knots" not in state:
        minus = state["center"]
        over = state["scale"]
        pairs = np.broadcast(0.0 if minus is None else minus, 1.0 if over is None else over)
        return [{"minus": float(a), "over": float(b)} for a, b in pairs]
    ends = [state["lower_bound"], state["upper_bound"]]
    null = state.get("constraints")
    if name != "bs":
        null = None if null is None else np.atleast_2d(null).tolist()
        return [{"inner": state["knots"][1:-1], "ends": ends, "null": null}]
    given = [*call.args[3:4], *(k.value for k in call.keywords if k.arg == "degree")]
    repeats = min(state["knots"].count(end) for end in ends)
    # The ends are repeated once more than the degree.
    cut = getattr(given[0], "value", repeats - 1) + 1 if given else 4
    return [{"inner": state["knots"][cut:-cut], "ends": ends}]


class _Format1StandardErrors(StandardErrors):
    """Gives the intervals that the fit gave when it was saved, with no corrections for p."""

    @property
    def _equal(self) -> Mask:
        return equal_to_neighbours(self.fit.eigenvalues)

    @property
    def _no_component(self) -> Mask:
        return np.zeros(len(self.fit.eigenvalues), dtype=bool)

    # A near tie cost a component its intervals, so none was widened or capped.
    _clear = widened_values = widened_subspaces = caps_later_values = _no_component

    @property
    def shrinkage(self) -> float:
        """See `StandardErrors`."""
        return 0.0

    @cached_property
    def spectrum(self) -> dict[str, Floats]:
        """See `StandardErrors`. A file without rows holds nothing of the effects of p."""
        stored = self.fit.stored
        count = len(self.fit.eigenvalues)
        if stored is None:
            return super().spectrum
        found = self.effects_of_p(high_dimensional_bias(self.fit, np.ones((count, count))))
        return found | {name: stored[name] for name in ERRORS} | {"shrinkage": np.zeros(count)}

    @property
    def withheld(self) -> Mask:
        """Every component, if the variables are many."""
        return np.full(len(self.fit.eigenvalues), self.is_high_dimensional)


def standard_errors(fit: Fit, header: dict[str, Any]) -> StandardErrors:
    """Return the rules for a loaded fit's standard errors."""
    if header["uncorrected"]:
        return _Format1StandardErrors(fit)
    return StandardErrors(fit)


def has_first_rules(std_errors: StandardErrors) -> bool:
    """Tell whether a fit came from format 1. Saved again, it must keep that format's intervals."""
    return isinstance(std_errors, _Format1StandardErrors)
