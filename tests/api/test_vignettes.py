"""Run the vignettes, and hold the rendered pages and the docs to the code."""

import re
from pathlib import Path

import pytest

import phistat
from vignettes.build import FOLDER, SOURCES, render

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *FOLDER.glob("rendered/*.md")]


def without_output(page):
    # Printed digits may differ between platforms and library versions.
    return re.sub(r"```text\n.*?\n```", "", page.read_text("utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_vignette_runs_and_its_page_is_current(source, tmp_path):
    page = render(source, tmp_path)
    assert "```text" in page.read_text("utf-8")
    assert without_output(page) == without_output(FOLDER / "rendered" / page.name)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    modules = [
        phistat,
        phistat.theory,
        phistat.sites,
        phistat.datasets,
        phistat.simulate,
        phistat.errors,
    ]
    names = [name for module in modules for name in module.__all__] + dir(phistat.PhiPCAResults)
    assert [name for name in names if name[0] != "_" and not re.search(rf"\b{name}\b", text)] == []
