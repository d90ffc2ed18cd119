"""Set up a virtual environment in .venv, then run the quick start, tests, vignettes or docs.

Usage: python3 run.py quickstart | test [pytest options] | vignettes | docs
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# Each task's requirement and its arguments to Python.
TASKS = {
    "quickstart": (".", ["vignettes/quickstart.py"]),
    "test": (".[test]", ["-m", "pytest", "-n", "auto", "--maxprocesses", "4"]),
    "vignettes": (".[dask]", ["vignettes/build.py"]),
    "docs": (".[docs]", ["docs/build.py"]),
}


def _environment(requirement: str) -> Path:
    """Return the environment's Python, installing only what is missing or out of date."""
    folder = Path(os.environ.get("PHISTAT_VENV", ROOT / ".venv"))
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / f"installed{requirement}"
    wanted = (ROOT / "pyproject.toml").read_bytes()
    if not (stamp.exists() and stamp.read_bytes() == wanted):
        print(f"Installing phistat in {folder} ...", flush=True)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "-e", requirement], check=True, cwd=ROOT
        )
        stamp.write_bytes(wanted)
    return python


def _main(arguments: "list[str]") -> "int | str":
    if not arguments or arguments[0] not in TASKS:
        return __doc__
    requirement, command = TASKS[arguments[0]]
    try:
        python = _environment(requirement)
    except subprocess.CalledProcessError:
        return "Set-up failed; the messages above say why."
    # The tests run in several processes, which would fight over BLAS's threads.
    threads = {"OMP_NUM_THREADS": "1"} if arguments[0] == "test" else {}
    return subprocess.call(
        [python, *command, *arguments[1:]], cwd=ROOT, env={**threads, **os.environ}
    )


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("phistat needs Python 3.11 or later. Run this with a newer python3.")
    sys.exit(_main(sys.argv[1:]))
