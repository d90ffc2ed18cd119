"""Fit Parquet data far larger than a local cluster's memory, and again with a worker killed."""

import os
import resource
import tempfile
import threading
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

from benchmarks import designs
from benchmarks.harness import options, publish
from phistat import phipca

COLUMNS, ROWS_PER_FILE, WORKERS, WORKER_BYTES = 50, 100_000, 2, 800_000_000


def write_files(folder, count):
    """Write data that is sorted along PC1 from file to file, with a wild row in every tenth."""
    values, axes = designs.three_spikes(COLUMNS), designs.rotation(COLUMNS)
    rng = np.random.default_rng(0)
    leading = np.sort(rng.standard_normal(count * ROWS_PER_FILE)).reshape(count, -1)
    for number, first in enumerate(leading):
        scores = np.column_stack([first, rng.standard_normal((ROWS_PER_FILE, COLUMNS - 1))])
        rows = scores * np.sqrt(values) @ axes.T
        rows[0] *= 1 if number % 10 else 1e8
        frame = pd.DataFrame(rows).add_prefix("x")
        frame.to_parquet(folder / f"{number:04}.parquet", use_dictionary=False, compression=None)
    return values, axes


def worker_peak(client):
    """Return the largest resident size that any worker has reached. Linux counts it in kB."""
    return 1024 * max(
        client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss).values()
    )


def timed(func):
    start = time.perf_counter()
    return func(), time.perf_counter() - start


def main():
    args = options(__doc__)
    count = 10 if args.quick else 180
    with (
        tempfile.TemporaryDirectory() as name,
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=WORKER_BYTES,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        values, axes = write_files(Path(name), count)
        size = sum(path.stat().st_size for path in Path(name).iterdir())
        data = dd.read_parquet(name)
        res, fit_time = timed(lambda: phipca(data, ncomp=3))
        errors, error_time = timed(lambda: res.bse)
        peak = worker_peak(client)

        before = set(client.run(os.getpid).values())
        victim = threading.Timer(0.7 * fit_time, psutil.Process(min(before)).kill)
        victim.start()
        again, kill_time = timed(lambda: phipca(data, ncomp=3))
        killed_in_time = not victim.is_alive()
        victim.join()
        client.wait_for_workers(WORKERS, timeout=60)
        replaced = len(before - set(client.run(os.getpid).values()))

    truth = axes[:, :3] * np.sign((axes[:, :3] * res.loadings.values).sum(axis=0))
    misses = np.abs(res.params - np.r_[values[:3], truth.T.ravel()]) / errors
    table = {
        "data": f"{res.nobs:,}×{COLUMNS} in {count} files, {size / 1e9:.1f} GB",
        "data over the workers' total memory limit": f"{size / WORKERS / WORKER_BYTES:.1f}×",
        "blocks": res.m,
        "fit": f"{fit_time:.0f} s",
        "all standard errors": f"{error_time:.0f} s",
        "peak resident memory of a worker": f"{peak / 1e6:.0f} MB of {WORKER_BYTES / 1e6:.0f} MB",
        "estimates within 2 standard errors of the truth": f"{(misses < 2).mean():.0%}",
        "workers killed mid-fit": replaced * killed_in_time,
        "fit with that loss": f"{kill_time:.0f} s",
        "its largest difference": f"{np.abs(again.params - res.params).max():.0e}",
    }
    publish("dask", [{"measure": key, "value": value} for key, value in table.items()], args)


if __name__ == "__main__":
    main()
