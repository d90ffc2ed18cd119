"""The arguments that ask for each feature, and a small awkward table to try them on."""

from itertools import combinations

import dask.dataframe as dd
import numpy as np
import pandas as pd
from scipy import sparse

from phistat import phipca
from phistat._fit.conflicts import allows

NROWS = 120
NUMBERS = ["a", "b", "c", "d"]
CONTAINERS = {
    "dask": lambda frame: dd.from_pandas(frame, 2, sort=False),
    "sparse": lambda frame: sparse.csr_array(frame.to_numpy(float)),
}
ARGUMENTS = {
    "dask": {},
    "sparse": {},
    "formula": {"formula": "~ . - a + np.sqrt(a)"},
    "categorical": {"categorical": ["kind"]},
    "ordinal": {"ordinal": ["answer"]},
    "log": {"transformation": "log"},
    "row transformation": {"transformation": "clr"},
    "zeros": {"transformation": "log", "zeros": "replace"},
    "na_values": {"na_values": [-99]},
    "covariates": {"covariates": "~ age + C(batch)"},
    "column weights": {"column_weights": {"a": 2, "b": 0.5, "c": 1, "d": 3}},
    "column groups": {"column_groups": {"first": ["a", "b", "c"], "second": ["d"]}},
    "pareto": {"standardize": "pareto"},
    "groups": {"groups": "site"},
    "classes": {"classes": "tissue"},
    "cellwise": {"cellwise": True},
    "classical": {"method": "pca"},
    "product": {"method": "ppca"},
    "other mean": {"method": "gm"},
    "blocks": {"m": 2},
    "many blocks": {"m": 5},
    "ridge": {"ridge": 0.1},
    "tiny ridge": {"ridge": "paper"},
    "repeats": {"repeats": 2},
    "reweight": {"reweight": True},
    "screen full": {"screen": "full"},
    "screen variances": {"screen": "variances"},
    "screen off": {"screen": "off"},
    "normal": {"cov_type": "normal"},
    "dependent": {"cov_type": "HAC"},
    "truncated": {"solver": "truncated"},
    "every component": {"ncomp": None},
    # These conflict with nothing that another entry does not stand for.
    "log1p": {"transformation": "log1p"},
    "by column": {"transformation": {"b": "log", "c": "log1p"}},
    "hellinger": {"transformation": "hellinger"},
    "impute": {"missing": "impute"},
    "drop": {"missing": "drop"},
    "strict": {"screen": "strict"},
    "standardize": {"standardize": True},
    "weights": {"weights": "weight"},
    "clusters": {"cov_type": "cluster", "cov_kwds": {"groups": "school"}},
}
# The further columns that a feature reads.
COLUMNS = {
    "categorical": ["kind"],
    "ordinal": ["answer"],
    "covariates": ["age", "batch"],
    "groups": ["site"],
    "classes": ["tissue"],
    "weights": ["weight"],
    "clusters": ["school"],
}
# The table of conflicts knows these by other names, or by more than one.
_CONFLICTS_AS = {
    "clusters": ["dependent"],
    "reweight": [],
    **{name: [name, "mean"] for name in ("product", "many blocks", "ridge", "repeats")},
    **{name: ["mean"] for name in ("other mean", "blocks", "tiny ridge", "screen variances")},
}
# The number of groups is the data's, and must agree with m.
_NOT_A_PAIR = [{"groups", "many blocks"}, {"dask", "sparse"}]


def are_a_pair(first, second):
    shares_an_argument = ARGUMENTS[first].keys() & ARGUMENTS[second].keys()
    return not shares_an_argument and {first, second} not in _NOT_A_PAIR


def go_together(first, second):
    pair = {first, second}
    if not are_a_pair(first, second) or pair == {"reweight", "screen off"}:
        return False
    # The paper's ridge also says that noise and bad cells stay in.
    if pair == {"classical", "tiny ridge"}:
        return True
    own = dict.fromkeys(_CONFLICTS_AS.get(first, [first]), "")
    return all(allows(own, name) for name in _CONFLICTS_AS.get(second, [second]))


def _is_tried(pair):
    # Filling is the default, so every other feature is tried with it anyway.
    names_columns = {"formula", "categorical", "ordinal", "covariates"} & set(pair)
    return go_together(*pair) and "impute" not in pair and not (names_columns and "sparse" in pair)


CASES = [(), *((feature,) for feature in ARGUMENTS), *filter(_is_tried, combinations(ARGUMENTS, 2))]


def clean_table(nrows, rng, dof=None):
    """Return positive rows with two clear components, and a column for every role.

    With `dof`, the rows have the tails of Student's t.
    """
    first, second = rng.normal(size=(2, nrows, 1))
    latent = first * [1.0, 0.9, 0.5, 0.2] + second * [0.1, -0.3, 0.5, 0.6]
    latent += 0.25 * rng.normal(size=latent.shape)
    if dof is not None:
        latent /= np.sqrt(rng.chisquare(dof, (nrows, 1)) / dof)
    frame = pd.DataFrame(20 + 3 * latent, columns=NUMBERS)
    frame.index = pd.date_range("2020", periods=nrows)
    return frame.assign(
        kind=np.where(first[:, 0] + rng.normal(size=nrows) > 0, "high", "low"),
        answer=np.digitize(first[:, 0] + rng.normal(size=nrows), [-1, 0, 1]),
        age=rng.uniform(20, 70, nrows),
        batch=rng.choice(["x", "y"], nrows),
        site=rng.choice(["north", "south"], nrows),
        tissue=rng.choice(["liver", "lung", "skin"], nrows),
        weight=rng.uniform(1, 3, nrows),
        school=rng.permutation(nrows) // 4,
    )


def awkward_table():
    """Return such rows sorted by a column, with gaps, an outlier and rare levels."""
    frame = clean_table(NROWS, np.random.default_rng(0))
    frame = frame.sort_values("b").set_axis(frame.index)
    frame.iloc[[5, 50, 90], 2] = np.nan
    frame.iloc[[17, 70], 0] = np.nan
    frame.iloc[33, :4] = [48, 5, 44, 4]
    frame.loc[frame.index[[8, 60, 100]], "kind"] = "rare"
    frame.loc[frame.index[-4:], "batch"] = "z"
    return frame


def _name_the_columns(arguments, data, features):
    """Give the columns' weights and groups by the names that the analysed columns have."""
    names = {name: name for name in NUMBERS}
    if "formula" in features:
        names["a"] = "np.sqrt(a)"
    if "sparse" in features:
        names = {name: place for place, name in enumerate(data.columns)}
    if "by column" in features:
        arguments["transformation"] = {
            names[name]: kind for name, kind in arguments["transformation"].items()
        }
    if weights := arguments.get("column_weights"):
        levels = dict.fromkeys(data.columns.intersection(["kind", "answer"]), 1)
        arguments["column_weights"] = {names[name]: weights[name] for name in weights} | levels
    if groups := arguments.get("column_groups"):
        arguments["column_groups"] = {key: [names[name] for name in groups[key]] for key in groups}


def _with_roles_as_values(data, arguments):
    """A sparse matrix holds only the analysed numbers."""
    for role in {"weights", "groups", "classes"} & set(arguments):
        arguments[role] = data[arguments[role]].to_numpy()
    if "cov_kwds" in arguments:
        arguments["cov_kwds"] = {"groups": data["school"].to_numpy()}
    return data[[name for name in data.columns if name in NUMBERS]]


def prepared(frame, features, **further):
    """Return the data and the arguments of a fit with these features."""
    arguments = {"ncomp": 2, "cov_type": "empirical"}
    wanted = [*NUMBERS, *([further["weights"]] if "weights" in further else [])]
    for feature in features:
        arguments |= ARGUMENTS[feature]
        wanted += COLUMNS.get(feature, [])
    arguments |= further
    data = frame[[name for name in frame.columns if name in wanted]]
    if "sparse" in features:
        data = _with_roles_as_values(data, arguments)
    if "zeros" in features:
        data = data.assign(d=data["d"].mask(frame["age"] < 23, 0))
    if "na_values" in features:
        data = data.assign(c=data["c"].fillna(-99))
    _name_the_columns(arguments, data, features)
    for feature in set(features) & set(CONTAINERS):
        data = CONTAINERS[feature](data)
    return data, arguments


def fitted(frame, features, **further):
    data, arguments = prepared(frame, features, **further)
    return phipca(data, **arguments)
