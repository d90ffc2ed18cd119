"""The summary, in each of its renderings."""

import csv
import io
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

from benchmarks.designs import spiked
from phistat import compare, datasets, phipca

HOSTILE = ["<script>", "a_b & c%", "$x$", "=1+1", "[\\input{x}]"]


@pytest.fixture
def hostile(frame):
    frame = frame.set_axis(HOSTILE, axis=1).rename(index={0: "<img src=x>"})
    frame.iloc[0] *= 1e3
    return phipca(frame.assign(**{"<b>": "text"}))


def test_the_summary_reports_the_fit(crime):
    crime.iloc[0, 0] = np.nan
    res = phipca(crime, standardize=True, missing="drop")
    text = str(res)
    assert isinstance(res.summary(), Summary)
    assert text == repr(res) == res.summary().as_text()
    assert re.search(r"No. observations: +50\n.*Dropped as incomplete: +1\n", text)
    assert "District of Columbia" in " ".join(text.split())
    expected = res.variance_table().iloc[0][["eigenvalue", "std_err", "lower", "upper", "share"]]
    printed = re.search(r"\nPC1 (.*)", text)[1].split()[:5]
    assert list(map(float, printed)) == pytest.approx(expected.tolist(), abs=1e-3)


@pytest.mark.parametrize(
    "data",
    [
        datasets.load_mnist()[::4],
        pd.DataFrame(
            spiked(200, 4)[0] * 1e-30,
            columns=["x" * 200 + "1", "x" * 200 + "2", "温度" * 40, "a\nb"],
        ),
        spiked(200, 4)[0][:, :1] * 1e30,
    ],
    ids=["784 variables", "long names", "one variable"],
)
@pytest.mark.filterwarnings("ignore::phistat.errors.UsageWarning")
def test_it_fits_a_terminal(data):
    res = phipca(data)
    others = [
        res.stability(3),
        res.rotate(ncomp=min(res.ncomp, 8)),
        res.ordering_robustness(),
        compare({"k" * 99: res, 2: res}),
    ]
    for report in (res, *others):
        lines = str(report).splitlines()
        widths = [sum(1 + (unicodedata.east_asian_width(c) == "W") for c in line) for line in lines]
        assert max(widths) <= 80
        assert len(lines) < 75


def test_html_is_escaped(hostile):
    others = [hostile.rotate(), hostile.ordering_robustness(), compare({"<script>": hostile})]
    for html in [r._repr_html_() for r in (hostile, *others)] + [
        hostile.summary().tables[2].as_html()
    ]:
        assert set(re.findall(r"</?(\w+)", html)) <= {
            "table",
            "caption",
            "tr",
            "th",
            "td",
            "p",
            "br",
            "span",
        }
    assert "&lt;script&gt;" in hostile._repr_html_()
    assert "$x$" not in hostile._repr_html_()


def test_latex_is_escaped(hostile):
    latex = hostile.summary().as_latex()
    for escaped in (
        r"a\_b \& c\%",
        r"\$x\$",
        r"\textless{}script",
        r"{[}\textbackslash{}input\{x\}{]}",
    ):
        assert escaped in latex
    assert not re.search(r"(?<!\\)[%$_#]", latex)


def test_csv_holds_no_formula(hostile):
    cells = [cell for row in csv.reader(io.StringIO(hostile.summary().as_csv())) for cell in row]
    assert {"'=1+1", "a_b & c%"} <= set(cells)
    negative = [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert negative
    assert all(float(cell) < 0 for cell in negative)


def test_a_wide_summary_lists_each_components_own_largest_loadings():
    res = phipca(datasets.load_tissues(), classes="tissue", ncomp=2)
    variances, loadings = res.summary().tables[1:]
    headings = [cell.data for cell in variances[0]]
    assert len(set(headings)) == len(headings)
    lines = [[cell.data for cell in line] for line in loadings[1:]]
    for name in ("PC1", "PC2"):
        largest = res.loadings_frame()[name].abs().nlargest(10).index.tolist()
        assert [line[0] for line in lines if line[1] == name] == largest
    limits = res.conf_int().loc[f"PC1.{lines[0][0]}"]
    assert lines[0][4:] == [f"{limit:.3f}" for limit in limits]


@pytest.mark.parametrize(("resample", "said"), [(False, "not resampled"), (True, "resampled rows")])
def test_stability_says_first_whether_the_rows_were_resampled(frame, resample, said):
    stability = phipca(frame, ncomp=2).stability(4, resample=resample, progress=False)
    assert said in str(stability).splitlines()[0]
