"""The package as a whole: its public names, imports and data sets."""

import ast
import graphlib
import gzip
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import phistat
from phistat import datasets
from phistat.errors import FileFormatError


def test_idx_files(tmp_path):
    images, labels = tmp_path / "images.gz", tmp_path / "labels"
    header = np.array([0x803, 2, 2, 3], ">u4").tobytes()
    images.write_bytes(gzip.compress(header + bytes(range(12))))
    labels.write_bytes(np.array([0x801, 2], ">u4").tobytes() + bytes([7, 3]))
    frame = datasets.load_mnist(images, labels)
    assert frame.loc[1, ["r0c0", "r1c2", "digit"]].tolist() == [6, 11, 3]
    images.write_bytes(header + bytes(5))
    with pytest.raises(FileFormatError, match="not a whole IDX file of images"):
        datasets.load_mnist(images, labels)


@pytest.mark.parametrize(
    ("hidden", "module", "extra"),
    [
        ("sklearn", "phistat.sklearn", "sklearn"),
        ("dask.dataframe", "phistat._backends.dask", "dask"),
    ],
)
def test_a_missing_extra_gives_the_install_command(hidden, module, extra):
    code = f"import sys; sys.modules[{hidden!r}] = None; import phistat; import {module}"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert f'pip install "phistat[{extra}]"' in done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_forked_during_a_fit_can_fit():
    code = """if True:
        import os, signal, threading
        import numpy as np, threadpoolctl
        from phistat import Phi, phipca

        def threads():
            return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

        def waiting_log(values):
            inside.set()
            done.wait()
            return np.log(values)

        threadpoolctl.threadpool_limits(2)
        rows, before = np.random.default_rng(0).normal(size=(40_000, 30)), threads()
        inside, done = threading.Event(), threading.Event()
        threading.Thread(target=phipca, args=(rows, Phi(waiting_log, np.exp))).start()
        inside.wait()
        if (child := os.fork()) == 0:
            signal.alarm(60)
            phipca(rows)
            os._exit(threads() != before)
        status = os.waitpid(child, 0)[1]
        done.set()
        print(status)
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "0\n"


def test_no_modules_import_each_other_in_a_circle():
    """Imports within functions and behind TYPE_CHECKING count too."""
    root = Path(phistat.__file__).parent
    imports = {}
    for path in root.rglob("*.py"):
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        nodes = [n for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.ImportFrom)]
        imports[name.removesuffix(".__init__")] = [
            (n.module, a.name) for n in nodes for a in n.names
        ]
    graph = {
        name: {
            f"{module}.{each}" if f"{module}.{each}" in imports else module for module, each in own
        }
        for name, own in imports.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 200
