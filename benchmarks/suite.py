"""The first suite with its report: `suite.py [CHECKOUT OF AN EARLIER RELEASE]`."""

import sys
import tempfile

from measure import HERE, report, run_python, seconds

COMPILE_ONLY = ("--episodes", "2", "--horizon", "60")


def suite(checkout, cache, *options):
    def job():
        with tempfile.TemporaryDirectory() as out:
            run_python(checkout, cache, "-m", "agents", "bench", "--suite", "--out", out, *options)

    return job


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        suite(HERE, cache, *COMPILE_ONLY)()
        two, one = (seconds(suite(HERE, cache, "--workers", workers)) for workers in "21")
        report("suite: seconds with two workers", two, at_most=120)
        report("suite: speed of two workers / one", one / two, at_least=1.6)
        for release in sys.argv[1:]:
            suite(release, cache, *COMPILE_ONLY)()
            theirs = seconds(suite(release, cache))
            report("suite: time / the release's", one / theirs, at_most=0.5, note=f"{one:.0f} s")
