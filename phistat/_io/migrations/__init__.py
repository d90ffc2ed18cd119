"""All that is known of older formats. They are brought up to date, and no estimate changes."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._io import labels
from phistat._io.migrations.cutoffs import cutoffs_from_2, folds_until_5, gaussian_tails
from phistat._io.migrations.formulas import formula_from_1, formula_from_2
from phistat._linalg.partition import default_block_count, default_repeats

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]

# Formats 1 and 2 knew only the number of the rows that lie apart.
_GROUP_APART = (
    "About {:.0%} of the rows lie apart from the rest, and were kept as a group of their own. If "
    "they are errors, use screen='strict'."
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


def migrate(header: Header, arrays: Arrays, kind: str, version: int) -> tuple[Header, Arrays]:
    """Return the header and the arrays as the current format would hold them."""
    if version < 2:
        _recode_levels(header)
    if kind == "fit":
        for step in (_from_1, _from_2, _from_3, _from_4, _from_5)[version - 1 :]:
            step(header, arrays)
    return header, arrays


def _from_1(header: Header, arrays: Arrays) -> None:
    # Its blocks held every row, and its ridge had no shape, so it has no "ridges".
    header["screen"] = "off" if header["aggregation"] == "pca" else "variances"
    header |= {"one_pass": False, "uncorrected": True, "dependence": {}, "grid": None}
    if header["formula"]:
        header["formula"] = formula_from_1(header["formula"])
    if header["rows"]:
        header["rows"]["frequency"] = False
    header["tally"] |= {"apart": header["tally"].pop("suspects"), "traits": ""}


def _from_2(header: Header, arrays: Arrays) -> None:
    header |= {"coding": None, "topics": ["saved"] * len(header["notes"])}
    if header["formula"]:
        header["formula"]["gaps_spread"] = False


def _from_3(header: Header, arrays: Arrays) -> None:
    header |= {"leading": 0, "finds_noise": False} | header
    formula = {"labels": [], "unlearnt": [], "checksum": ""}
    for part, added in (("rows", {"exact": []}), ("formula", formula)):
        if header[part]:
            header[part] = added | header[part]


def _from_4(header: Header, arrays: Arrays) -> None:
    # A fit had an imputer only if it filled incomplete rows.
    header["fills"] = "mender" in header
    header["cellwise"] = header["fills"] and header["mender"]["cell_limits"] is not None
    header["follows_tails"] = False
    header["asked"] = _likely_options(header)
    if "apart" in header["tally"]:
        share = header["tally"].pop("apart") / header["tally"]["nobs"]
        header["apart_note"] = _GROUP_APART.format(share) if share > 0.1 else ""


def _from_5(header: Header, arrays: Arrays) -> None:
    # Format 5 kept what it had read from older files, under flags. So that is converted here.
    _errors_from_1(header, arrays)
    if "stored_orthogonal_cutoffs" in arrays:
        cutoffs_from_2(arrays)
    if header["formula"] and not header["formula"].get("gaps_spread", True):
        header["formula"] = formula_from_2(header["formula"])
    if not header["follows_tails"] and (header["rows"] or "stored_eigenvalues_se" in arrays):
        kept = header["ncomp"] or len(arrays["eigenvalues"])
        arrays["stored_distance_tails"] = gaussian_tails(kept)
    if "rows" in arrays:
        arrays["folds"] = folds_until_5(header, arrays)
    if header.pop("reweight"):
        screen = "full" if header["blocking"] == "sites" else "strict"
        header |= {"method": "pca", "aggregation": "pca", "screen": screen}
        header["asked"] = {"m": None, "repeats": "auto", "screen": screen}
    elif header["asked"] and header["asked"]["screen"] == "auto":
        header["asked"]["screen"] = header["screen"]
    header |= {"call": None, "row_names": [], "positions": None}
    header["cleaning"] = {"numbers": [], "na_values": [], "censored": False}
    autocorrelation = header["dependence"].pop("autocorrelation", 0)
    if header["dependence"].pop("timed", False) and autocorrelation:
        header["caveat"] = "not saved"
    elif autocorrelation:
        header["notes"].append(_RELATED_NEIGHBOURS.format(autocorrelation))
        header["topics"].append("saved")
    if header["rows"]:
        header["rows"] = {"dtypes": None, "has_index": header["named"]} | header["rows"]
    added: Header = {"parts": None, "by_column": [], "replaces_zeros": False}
    for part, defaults in (("transformation", added), ("grid", {"name": None})):
        if header.get(part):
            header[part] = defaults | header[part]
    if covariates := header.get("covariates"):
        header["covariates"] = _with_products(covariates)
    if len(limits := header.get("mender", {}).get("cell_limits") or []) == 2:
        # No row was yet bad for having more bad cells than chance would give it.
        limits.append(1.0)
    header["notes"] = list(map(_note, header.pop("topics"), header["notes"]))
    apart = header.pop("apart_note")
    header["apart_notes"] = [_note("rows_apart", apart)] if apart else []


def _errors_from_1(header: Header, arrays: Arrays) -> None:
    """Format 1 made no corrections for p, and gave no standard errors where those were needed."""
    header["caveat"] = ""
    errors = arrays.get("stored_eigenvalues_se")
    if errors is None or not header.get("uncorrected"):
        return
    for name in ("push", "far_push", "tangent", "cumulative_bias", "clear", "leverage", "fade"):
        arrays[f"stored_{name}"] = np.zeros(len(errors))
    arrays["stored_likely"] = np.ones(len(errors))
    header["caveat"] = "not saved" if np.isnan(errors).all() else ""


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


def _recode_levels(data: Any) -> None:
    """Format 1 wrote each level of a MultiIndex out in full."""
    if isinstance(data, dict) and "levels" in data and "level_codes" not in data:
        index = pd.MultiIndex.from_arrays(list(map(labels.decode_index, data["levels"])))
        data |= labels.encode_index(index) | {"names": data["names"]}
    for part in data.values() if isinstance(data, dict) else ():
        _recode_levels(part)
