"""What the benchmarks share: options, worker processes, and tables for the docs."""

import argparse
import re
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from phistat.errors import RobustnessWarning

DOCS = Path(__file__).parent.parent / "docs"


def options(description, **extra):
    """Parse the command line. `extra` maps further flags to their help."""
    parser = argparse.ArgumentParser(description=description)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="a rough run, in about a minute")
    mode.add_argument("--write", action="store_true", help="update the tables and figures in docs/")
    for name, text in extra.items():
        parser.add_argument("--" + name.replace("_", "-"), help=text)
    expect_outliers()
    return parser.parse_args()


def expect_outliers():
    warnings.simplefilter("ignore", RobustnessWarning)


def _start_worker():
    threadpool_limits(1)
    expect_outliers()


def run_all(func, cases):
    """Return func(*case) for each case, using one process for each core."""
    with ProcessPoolExecutor(initializer=_start_worker) as pool:
        return list(pool.map(func, *zip(*cases, strict=True), chunksize=1 + len(cases) // 400))


def markdown(table, spec):
    def cell(value):
        if isinstance(value, float):
            return "–" if pd.isna(value) else format(value, spec)
        return str(value)

    lines = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    lines += [list(map(cell, row)) for row in table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def ranges(*parts):
    """Write the lowest and highest of each set of percentages, as one cell of a table."""
    return " / ".join(f"{min(part):.1f}–{max(part):.1f}" for part in parts)


def publish(name, table, args, spec=".3f"):
    """Print a table and, with --write, put it between its markers in docs/, if it has any."""
    block = f"<!-- {name} -->\n{markdown(pd.DataFrame(table), spec)}\n<!-- /{name} -->"
    print(block + "\n", flush=True)
    if args.write:
        marked = re.compile(f"<!-- {name} -->.*?<!-- /{name} -->", re.DOTALL)
        for page in DOCS.glob("*.md"):
            text = page.read_text("utf-8")
            if marked.search(text):
                page.write_text(marked.sub(lambda _: block, text), "utf-8")


def publish_figure(name, figure, args):
    """Save a figure to build/ or, with --write, to docs/figures/."""
    folder = DOCS / "figures" if args.write else DOCS.parent / "build"
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=90)
    print("wrote", (folder / f"{name}.png").relative_to(DOCS.parent))


def peak_bytes(func, *args):
    tracemalloc.start()
    func(*args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
