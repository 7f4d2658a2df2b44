"""Loading tables: against a bare pass of `csv.reader`, and at ten times the rows."""

import csv
import statistics
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from measure import report

from discovery_env import load_table

RECORDS = {"expert_column": "plot", "item_column": "species", "count_column": "count"}


def write_long(path, rows):
    rng = np.random.default_rng(0)
    columns = (rng.integers(100, size=rows), rng.zipf(1.3, rows) % 20_000, rng.integers(1, 9, rows))
    with path.open("w") as file:
        file.write("plot,species,count\n")
        records = zip(*(column.tolist() for column in columns), strict=True)
        file.writelines(f"plot {plot},species {item},{n}\n" for plot, item, n in records)
    return path


def write_wide(path, rows):
    counts = np.random.default_rng(0).poisson(0.3, (rows, 50)).tolist()
    with path.open("w") as file:
        file.write(",".join(["#OTU ID", *(f"s{j}" for j in range(50)), "taxonomy"]) + "\n")
        for i, row in enumerate(counts):
            file.write(f"otu{i},{','.join(map(str, row))},k__Bacteria; g__{i % 500}\n")
    return path


def bare_pass(path):
    with path.open(newline="") as file:
        for _ in csv.reader(file):
            pass


def cpu_times(*jobs, repeats=3):
    """Each job's median time for one call. Short jobs run several times in a row, because a
    single short run can fall between a busy machine's spells, and a long one cannot.
    """

    def seconds(job, calls):
        start = time.process_time()
        for _ in range(calls):
            job()
        return (time.process_time() - start) / calls

    rounds = [[seconds(*job) for job in jobs] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def peak_memory(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(kind, write, rows, options, at_most=None):
    with tempfile.TemporaryDirectory() as folder:
        paths = [write(Path(folder, f"{size}.csv"), size) for size in (rows, 10 * rows)]
        small, large = (partial(load_table, path, quiet=True, **options) for path in paths)
        bare, ours, tenfold = cpu_times((partial(bare_pass, paths[0]), 10), (small, 10), (large, 1))
        what = f"{kind}, {rows:,} rows: time / csv.reader"
        report(what, ours / bare, at_most=at_most, note=f"{ours:.2f} s")
        report(f"{kind}, ten times the rows: time (linear is 10)", tenfold / ours, at_most=11)
        peak = peak_memory(small)
        growth, note = peak_memory(large) / peak, f"from {peak / 1e6:.0f} MB"
        report(f"{kind}, ten times the rows: peak memory (linear is 10)", growth, note=note)


if __name__ == "__main__":
    measure("long", write_long, 10**6, RECORDS, at_most=5)
    measure("wide", write_wide, 20_000, {})
