"""What is printed or drawn is whole, current, and tells one story."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text
from numpy.testing import assert_allclose

from phistat import phipca

README = Path(__file__).parents[2] / "README.md"


def arrows_of(figure):
    arrows = [each for each in figure.findobj(FancyArrowPatch) if each._posA_posB is not None]
    return [(each.get_linestyle(), np.subtract(*each._posA_posB[::-1])) for each in arrows]


def test_the_readme_shows_what_its_example_prints(capsys):
    page = README.read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    assert capsys.readouterr().out == re.search(r"```text\n(.*?)```", page, re.DOTALL)[1]


@pytest.mark.parametrize("unit", [0.001, 0.3048, 7])
def test_units_move_no_standard_error(crime, unit):
    res = phipca(crime, standardize=True, ncomp=2)
    rescaled = phipca(crime.assign(murder=crime["murder"] * unit), standardize=True, ncomp=2)
    assert_allclose(rescaled.eigenvalues_se, res.eigenvalues_se, rtol=0.05)


def test_no_upper_limit_is_above_a_larger_components(wine):
    upper = phipca(wine[:25], standardize=True).variance_table()["upper"].dropna()
    assert upper.idxmax() == "PC1"


def test_few_degrees_of_freedom_get_a_note(frame):
    school = np.maximum(np.arange(400) - 380, 0)
    shifted = frame.add(np.cos(school) * 5, axis=0)
    res = phipca(shifted, "pca", cov_type="cluster", cov_kwds={"groups": school})
    assert res.df_resid < 3
    assert "clusters hold most of the rows" in " ".join(str(res).split())


def test_latex_keeps_long_names_whole(wine):
    names = {"RC1": "Phenolic compounds", "RC2": "Strength and colour", "RC3": "Minerals"}
    rotated = phipca(wine, standardize=True).rotate(ncomp=3).rename(names)
    assert ".." not in rotated.summary(se=True).as_latex()


def test_components_that_are_not_printed_are_counted(wine):
    assert "first 4 of 6 components" in str(phipca(wine, standardize=True, ncomp=6))


def test_the_circle_shows_correlations_after_an_oblique_rotation(wine):
    res = phipca(wine, "pca", standardize=True)
    rotated = res.rotate("oblimin", 2)
    numbers = wine.select_dtypes("number")
    expected = np.column_stack([numbers.corrwith(rotated.scores[name]) for name in ("RC1", "RC2")])
    drawn = np.array([tip for _, tip in arrows_of(rotated.plot_correlation_circle())])
    assert_allclose(np.sort(drawn, axis=0), np.sort(expected, axis=0), atol=1e-8)


def test_a_supplementary_arrow_is_visible_in_raw_units(frame):
    res = phipca(frame * 1000, ncomp=2)
    arrows = arrows_of(res.plot_biplot(supplementary=res.scores[["PC1"]].add_prefix("like ")))
    lengths = pd.Series([np.hypot(*tip) for _, tip in arrows], [style for style, _ in arrows])
    assert lengths.groupby(level=0).max().min() > 0.5 * lengths.max()


def test_the_scree_plot_marks_only_components_past_ncomp(frame):
    def marks_any(shown):
        texts = phipca(frame, ncomp=4).plot_scree(shown).findobj(Text)
        return any("past the fit's ncomp=4" in each.get_text() for each in texts)

    assert marks_any(5)
    assert not marks_any(4)
