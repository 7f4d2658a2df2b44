"""Loading a long table, against a bare pass of `csv.reader`."""

import csv
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from measure import median_times, report

from discovery_env import load_table


def write(path, rows):
    rng = np.random.default_rng(0)
    columns = (rng.integers(100, size=rows), rng.zipf(1.3, rows) % 20_000, rng.integers(1, 9, rows))
    with path.open("w") as file:
        file.write("plot,species,count\n")
        records = zip(*(column.tolist() for column in columns), strict=True)
        file.writelines(f"plot {plot},species {item},{n}\n" for plot, item, n in records)
    return path


def load(path):
    return load_table(
        path, expert_column="plot", item_column="species", count_column="count", quiet=True
    )


def bare_pass(path):
    with path.open(newline="") as file:
        for _ in csv.reader(file):
            pass


def peak_memory(path):
    tracemalloc.start()
    load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        small, large = write(Path(folder, "1.csv"), 10**6), write(Path(folder, "10.csv"), 10**7)
        jobs = (lambda: bare_pass(small), lambda: load(small), lambda: load(large))
        bare, ours, tenfold = median_times(*jobs, repeats=3)
        report("a million rows: time / csv.reader", ours / bare, at_most=5, note=f"{ours:.2f} s")
        report("ten million rows: time / a million's (linear is 10)", tenfold / ours)
        peak = peak_memory(small)
        growth, note = peak_memory(large) / peak, f"{peak / 1e6:.0f} MB for a million"
        report("ten million rows: peak memory / a million's (linear is 10)", growth, note=note)
