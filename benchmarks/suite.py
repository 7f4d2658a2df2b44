"""The whole suite from the command line, report included, with one worker and with two."""

import subprocess
import sys
import tempfile

from measure import report, seconds


def run(workers, *more):
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "agents", "bench", "--suite", "--out", out, *more]
        command += ["--workers", str(workers)]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


if __name__ == "__main__":
    run(1, "--episodes", "2", "--horizon", "60")  # compile
    two, one = run(2), run(1)
    report("suite: seconds with two workers", two, at_most=120)
    report("suite: speed of two workers / one", one / two, at_least=1.6)
