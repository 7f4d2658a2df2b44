"""List a grid's minimal dangerous outages with `discovery screen`. It needs the `grid` extra."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

with tempfile.TemporaryDirectory() as out:
    command = "screen case39 --order 3 --minimal --voltage 0.94 1.07 --simulations 3000 --out"
    subprocess.run([sys.executable, "-m", "agents", *command.split(), out], check=True)
    with (Path(out) / "dangerous.csv").open(encoding="utf-8") as file:
        overloads = [row for row in csv.DictReader(file) if row["cause"] == "overload"]

for row in overloads[:3]:  # the most severe come first
    lost = " and ".join(filter(None, (row["branch_1"], row["branch_2"], row["branch_3"])))
    print(f"Losing {lost} loads {row['worst_branch']} to {row['worst_loading_percent']}%")
