"""Build the manual as a searchable site in build/site/. Any warning is a failure."""

import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

import phistat

ROOT = Path(__file__).resolve().parent.parent
STAGE, SITE = ROOT / "build" / "pages", ROOT / "build" / "site"
# The pages keep their places, so that one link works both here and in the repository.
SOURCES = "LICENSE data/README.md docs/*.md docs/figures/* vignettes/*.py vignettes/rendered/*"
MODULES = ["datasets", "errors", "simulate", "sites", "sklearn", "theory"]
CONTENTS = {
    "Tutorials": (
        "vignettes/rendered",
        "quickstart reading mixed questionnaire expression compositions spectra wealth outliers "
        "ranking monitoring missing uncertainty "
        "wide_and_dependent choosing sites_and_dask simulation mnist",
    ),
    "Guides": (
        "docs",
        "choosing overview results publishing conclusions preparing outliers cells categories "
        "intervals inputs large sites saving limits migrating glossary reference",
    ),
    "The method": ("docs", "method screen inference"),
    "Measurements": ("docs", "accuracy coverage performance studies"),
    "Docstrings": ("api", "functions results classes " + " ".join(MODULES)),
    "The project": (".", "docs/architecture data/README"),
}


def _docstring_pages() -> dict[str, tuple[str, str]]:
    """Return each page's title and directives."""
    names = [name for name in phistat.__all__ if name not in MODULES and name[0] != "_"]
    member = ".. autoclass:: phistat.{}\n   :members:\n   :inherited-members: tuple\n".format
    functions = [f".. autofunction:: phistat.{name}\n" for name in names if name[0].islower()]
    classes = [member(name) for name in names if name[0].isupper() and name != "PhiPCAResults"]
    return {
        "functions": ("Functions", "\n".join(functions)),
        "results": ("The results of a fit", member("PhiPCAResults")),
        "classes": ("Other classes", "\n".join(classes)),
    } | {
        name: (f"phistat.{name}", f".. automodule:: phistat.{name}\n   :members:\n")
        for name in MODULES
    }


def _front_page() -> str:
    text = (ROOT / "README.md").read_text("utf-8")
    for caption, (folder, pages) in CONTENTS.items():
        entries = "".join(f"{folder}/{page}\n" for page in pages.split())
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    return text


def _main() -> int:
    for folder in (STAGE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for source in (path for pattern in SOURCES.split() for path in ROOT.glob(pattern)):
        target = STAGE / source.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
    (STAGE / "index.md").write_text(_front_page(), "utf-8")
    (STAGE / "api").mkdir()
    for page, (title, body) in _docstring_pages().items():
        (STAGE / "api" / f"{page}.rst").write_text(
            f"{title}\n{'=' * len(title)}\n\n{body}", "utf-8"
        )
    if status := build_main(["-q", "-W", "-c", str(ROOT / "docs"), str(STAGE), str(SITE)]):
        return status
    print("Open", (SITE / "index.html").relative_to(ROOT))
    return 0


if __name__ == "__main__":
    sys.exit(_main())
