"""Run every vignette and write its page, with output and figures, to vignettes/rendered/."""

import contextlib
import io
import re
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

FOLDER = Path(__file__).resolve().parent
SOURCES = sorted(path for path in FOLDER.glob("*.py") if path.stem != "build")


def cells(source):
    """Yield (is_prose, text) for each cell of a file in the percent format."""
    parts = re.split(r"^# %%(.*)\n", source.read_text("utf-8"), flags=re.MULTILINE)
    for kind, text in zip(parts[1::2], parts[2::2], strict=True):
        prose = "markdown" in kind
        yield prose, (re.sub(r"^# ?", "", text, flags=re.MULTILINE) if prose else text).strip()


def render(source, target):
    blocks, names, figures = [], {}, 0
    for prose, text in cells(source):
        if prose:
            blocks.append(text)
            continue
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(text, source.name, "exec"), names)
        blocks.append(f"```python\n{text}\n```")
        if printed.getvalue():
            blocks.append(f"```text\n{printed.getvalue().rstrip()}\n```")
        for number in plt.get_fignums():
            figures += 1
            name = f"{source.stem}_{figures}.png"
            plt.figure(number).savefig(target / name, dpi=90)
            blocks.append(f"![Figure {figures}]({name})")
        plt.close("all")
    blocks.append(f"*Built from [{source.name}](../{source.name}) by `python3 run.py vignettes`.*")
    page = target / f"{source.stem}.md"
    page.write_text("\n\n".join(blocks) + "\n", "utf-8")
    return page


if __name__ == "__main__":
    matplotlib.use("agg")
    (FOLDER / "rendered").mkdir(exist_ok=True)
    for source in SOURCES:
        print("wrote", render(source, FOLDER / "rendered").name)
