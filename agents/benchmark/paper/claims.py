"""Compares each claim of the paper with the measurements, and computes a verdict."""

from typing import NamedTuple

import numpy as np

from agents.benchmark.paper.experiments import (
    DELTA,
    LEVEL,
    PRIMES_CS,
    PROVEN_C,
    PROVEN_SPEC,
    REGRET_N,
    THEOREM_C,
    THEOREM_S,
    Measurements,
)
from discovery_env import theory
from discovery_env.problems.paper import PROPORTIONS as Q

TOLERANCE = 0.03  # a limit counts as reached within this relative distance


class Claim(NamedTuple):
    """One row of the table of claims."""

    name: str
    paper: str
    measured: str
    verdict: str


def check_claims(data: Measurements) -> list[Claim]:
    oracle, uniform = theory.oracle_waiting_time(Q, LEVEL), theory.uniform_waiting_time(Q, LEVEL)
    return [
        _check_coverage(data),
        _check_regret(data),
        _check_waiting_bound(data),
        _check_limit(data, "Theorem 3: OCL", "ocl", oracle),
        _check_limit(data, "Proposition 2: uniform", "uniform", uniform),
        _check_limit(data, f"Corollary: Good-UCB, C = {PROVEN_C:.2f}", PROVEN_SPEC, oracle),
        _check_limit(data, "Corollary, with the simulations' C = 0.5", "good-ucb", oracle),
        _check_open_loop(data),
        _check_upper_bounds(data),
        _check_printed_formula(data),
        _check_primes(data),
    ]


def _verdict(holds: object, vacuous: str = "") -> str:
    if not holds:
        return "does not hold"
    return f"holds, but is vacuous here: {vacuous}" if vacuous else "holds"


def _check_coverage(data: Measurements) -> Claim:
    coverage = data.results["coverage",]
    widths = {n: float(np.ptp(theory.good_turing_interval(0, n, DELTA))) for n in coverage}
    verdict = _verdict(min(coverage.values()) >= 1 - DELTA)
    if wide := [str(n) for n, width in widths.items() if width >= 1]:
        verdict += f"; vacuous at n = {', '.join(wide)}, where the interval is wider than 1"
    measured = "; ".join(
        f"{coverage[n]:.1%} at n = {n:,} (width {widths[n]:.2f})" for n in coverage
    )
    return Claim("Proposition 1: coverage", f"≥ {1 - DELTA:.0%}", measured, verdict)


def _check_regret(data: Measurements) -> Claim:
    best, found = (data.results["regret", name] for name in ("ocl", "proven"))
    t = len(best) - 1
    bounds = theory.regret_bound(len(Q), np.arange(1, t + 1))
    vacuous = f"OCL finds only {best[-1]:.0f}" if bounds[-1] >= best[-1] else ""
    return Claim(
        f"Theorem 1: regret, N = {REGRET_N:,}, t = {t:,}",
        f"≤ {bounds[-1]:,.0f}",
        f"{best[-1] - found[-1]:.1f}",
        _verdict(((best - found)[1:] <= bounds).all(), vacuous),
    )


def _check_waiting_bound(data: Measurements) -> Claim:
    n = data.sizes[-1]
    times = data.results["wait", PROVEN_SPEC, n]
    uniform = data.results["wait", "uniform", n].mean()
    bounds = theory.waiting_time_bound(len(Q), THEOREM_S, data.results["omniscient",])
    vacuous = f"even uniform needs only {uniform:,.0f}" if bounds.mean() > uniform else ""
    return Claim(
        f"Theorem 2: T({LEVEL}), N = {n:,}, c = {THEOREM_C:g}, S = {THEOREM_S:,}",
        f"≤ {bounds.mean():,.0f}",
        f"{times.mean():,.0f}; within the bound in {(times <= bounds).sum()} of {len(times)} runs",
        _verdict((times <= bounds).all(), vacuous),
    )


def _check_limit(data: Measurements, name: str, agent: str, limit: float) -> Claim:
    ratios = [data.results["wait", agent, n].mean() / n for n in data.sizes]
    gaps = np.abs(np.array(ratios) / limit - 1)
    verdict = _verdict(gaps[-1] <= TOLERANCE)
    if gaps[-1] > TOLERANCE and gaps[-1] < gaps[0]:
        verdict = f"not reached at these sizes: the gap falls from {gaps[0]:.0%} to {gaps[-1]:.0%}"
    measured = f"{ratios[-1]:.3f} at N = {data.sizes[-1]:,}"
    return Claim(name, f"T({LEVEL})/N → {limit:.3f}", measured, verdict)


def _check_open_loop(data: Measurements) -> Claim:
    n, curve = data.figure_sizes[-1], data.results["open loop",]
    gap = np.abs(curve / n - theory.found_fraction(Q, np.arange(len(curve)) / n)).max()
    measured = f"largest gap {gap:.4f} at N = {n:,}"
    holds = gap <= TOLERANCE * sum(Q)
    return Claim(
        "Theorem 4: open-loop oracle", "finds/N → F(t), uniformly", measured, _verdict(holds)
    )


def _check_upper_bounds(data: Measurements) -> Claim:
    runs = {n: data.results["contained", n] for n in data.figure_sizes}
    return Claim(
        "Section 5: with C = 0.5, every bound held the missing mass",
        "all rounds of all runs",
        "; ".join(f"{held:,} of {total:,} runs at N = {n:,}" for n, (held, total) in runs.items()),
        _verdict(all(held == total for held, total in runs.values())),
    )


def _check_printed_formula(data: Measurements) -> Claim:
    n, t = data.figure_sizes[-1], 1
    in_use = np.count_nonzero(theory.open_loop_allocation(Q, t))
    printed = sum(Q) - in_use * theory.oracle_level(Q, t)
    measured = data.results["run", "ocl", n][t * n] / n
    return Claim(
        f"Section 5: F({t}) as printed, without the unused experts",
        f"{printed:.3f}",
        f"{measured:.3f}; the appendix's formula gives {theory.found_fraction(Q, t):.3f}",
        _verdict(abs(measured / printed - 1) <= TOLERANCE),
    )


def _check_primes(data: Measurements) -> Claim:
    larger, smaller = (data.results["primes", c] for c in PRIMES_CS)
    times = (5000, 20_000)
    wins = [t for t in times if smaller[t] > larger[t]]
    verdict = f"holds only at t = {wins[0]:,}" if len(wins) == 1 else _verdict(wins)
    return Claim(
        "Section 5: on the primes, a smaller C is better",
        f"C = {PRIMES_CS[1]} beats C = {PRIMES_CS[0]}",
        "; ".join(f"{smaller[t]:.0f} against {larger[t]:.0f} at t = {t:,}" for t in times),
        verdict,
    )
