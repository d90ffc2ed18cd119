"""Tables for a report: full summaries, statsmodels' habits, questionnaires and tests."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from benchmarks.designs import spiked
from phistat import compare, phipca
from phistat._utils.text import shorten_all
from phistat.errors import SizeLimitError, UsageWarning
from tests.common import LONG, text


@pytest.fixture
def items():
    return phipca(pd.DataFrame(spiked(900, 45)[0]).add_prefix("item"), ncomp=12)


def test_a_full_summary_leaves_nothing_out(items):
    for res, prefix in ((items, "PC"), (items.rotate("promax"), "RC")):
        assert "summary(full=True)" in text(res)
        report = res.summary(full=True)
        assert "summary(full=True)" not in text(report)
        printed = {
            (row[0].data, head.data): float(cell.data)
            for table in report.tables
            if "oadings" in table.title
            for row in table[1:]
            for head, cell in zip(table[0], row, strict=True)
            if head.data.startswith(prefix)
        }
        expected = res.loadings_frame().stack()
        assert len(printed) == 45 * 12
        assert_allclose(pd.Series(printed)[expected.index], expected, atol=5e-4)
        assert max(map(len, str(report).splitlines())) <= 80
    with pytest.raises(SizeLimitError, match="loadings_frame"):
        phipca(spiked(60, 2000)[0], repeats=1).summary(full=True)


def test_edits_to_the_tables_show(frame):
    report = phipca(frame).summary()
    report.tables[1][1][1].data, report.tables[2][0][1].data = "EDIT", 12345
    report.tables[2].title = "Renamed"
    report.tables[2].pop()
    for rendered in (report.as_text(), report.as_html(), report.as_latex(), report.as_csv()):
        assert all(word in rendered for word in ("EDIT", "12345", "Renamed"))
    assert "\ne " not in report.as_text()


@given(st.lists(st.text("ab _", max_size=50), max_size=12), st.integers(8, 30))
def test_shortened_names_stay_distinct(names, width):
    names = [f"a long start {name} and a long end" for name in names] + names
    short = shorten_all(names, width)
    assert len(set(short)) == len(set(names))
    assert all(len(text) <= width for text in short)


def test_long_names_show_where_they_differ(frame):
    res = phipca(frame.set_axis(LONG, axis=1))
    for report in (res, res.rotate(ncomp=3), compare(dict.fromkeys(LONG, res))):
        assert all(f"..{letter} in" in str(report) for letter in "ABCDE")


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs LaTeX")
def test_latex_fits_the_page(items, frame, tmp_path):
    wide = phipca(frame.set_axis([name.upper() for name in LONG], axis=1) * 1e9)
    reports = [
        items.summary(full=True),
        items.rotate().summary(True),
        wide.summary(),
        wide.stability(3).summary(),
    ]
    body = "\n\n".join(report.as_latex() for report in reports)
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "report.tex").write_text(f"{start}\n{body}\n\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
    assert "Overfull" not in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_statsmodels_habits(frame):
    res = phipca(frame, ncomp=2)
    tests = res.t_test(np.eye(12))
    assert_allclose(res.tvalues, tests.tvalue)
    assert_allclose(res.pvalues, tests.pvalue)
    assert res.df_resid == tests.df_denom == pytest.approx(400 / 7)
    assert res.f_test("PC1.a = 0").fvalue == pytest.approx(res.tvalues["PC1.a"] ** 2)
    table = summary_col([res, phipca(frame, "pca", ncomp=1)], stars=True).tables[0]
    assert table.columns.tolist() == ["hm", "pca"]
    assert table.loc["PC2", "hm"] == f"{res.params['PC2']:.4f}***"


def test_the_number_of_components_in_use_is_stated(frame):
    res = phipca(frame * [9, 1, 1, 1, 1])
    assert "Components to keep: 1 " in text(res)
    assert res.reconstruct().attrs["ncomp"] == res.outliers().attrs["ncomp"] == 1
    with pytest.warns(UsageWarning, match="only 1 component"):
        rotated = res.rotate()
    assert rotated.ncomp == 1
    assert "loadings of 1 component" in text(rotated)
    assert "to keep" not in text(phipca(frame, ncomp=2))


def test_oblimin_is_psychs(wine, from_r):
    rotated = phipca(wine, "pca", standardize=True).rotate("oblimin", 3)
    expected, (*phi, variance) = (
        from_r("psych_oblimin"),
        from_r("psych_oblimin_correlations").values,
    )
    found = rotated.loadings_frame(sort=True)
    signs = np.sign((found.values * expected.values[:, :3]).sum(axis=0))
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found * signs, expected.iloc[:, :3], atol=1e-4)
    assert_allclose(rotated.communalities.sel(variable=list(expected.index)), expected["h2"])
    assert_allclose(rotated.factor_correlations * np.outer(signs, signs), phi, atol=1e-4)
    assert_allclose(rotated.variance, variance, atol=1e-4)
    assert_allclose(rotated.scores.corr(), rotated.factor_correlations, atol=1e-9)
    table = rotated.summary(sort=True, cutoff=0.3).tables[0]
    blank = [[cell.data == "" for cell in row[1:4]] for row in table[1:]]
    assert blank == (expected.iloc[:, :3].abs() < 0.3).values.tolist()


def test_supplementary_tests_are_dimdescs(wine, from_r):
    wine = wine.astype({"cultivar": object})
    res = phipca(wine, "pca", formula="~ . - proline", standardize=True, ncomp=3)
    found, expected = (
        res.supplementary_tests(["proline", "cultivar"]).loc["PC2"],
        from_r("dimdesc").values,
    )
    assert found["statistic"].tolist() == ["correlation", "R2", "effect", "effect", "effect"]
    # FactoMineR divides by n, so its scores are a little larger.
    units = np.r_[1, 1, [np.sqrt(178 / 177)] * 3]
    assert_allclose(found["estimate"].abs() * units, np.abs(expected[:, 0]))
    assert_allclose(found["pvalue"], expected[:, 1], rtol=1e-6)
