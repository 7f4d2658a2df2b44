"""AC power flows after outages, and the one definition of danger."""

import copy
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.grid.network import quietly
from discovery_env._support.arrays import Array, Floats
from discovery_env._support.checks import needs_extra

with needs_extra("grid"):
    import pandapower
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_pandapower
    from pandapower.toolbox import create_continuous_bus_index

Outage = tuple[int, ...]  # branch numbers in rising order: lines first, then transformers

MARGIN = 0.1  # how much more a branch may carry if it is over its rating in the base case
_LEAST_LOADING = 0.1  # with every branch below this, the ratings are placeholders
_ITERATIONS, _TOLERANCE = 10, 1e-8  # as in pandapower's runpp
_UNSUPPORTED = (
    *("trafo3w", "impedance", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen"),
    *("svc", "ssc", "tcsc", "vsc", "line_dc"),
)


class Outcome(NamedTuple):
    cause: str  # "safe", "islanding", "overload" or "divergence"
    branch: int | None = None  # the one furthest above, or nearest to, its limit
    loading: float | None = None  # of that branch, as a share of its rating

    @property
    def dangerous(self) -> bool:
        """A set that splits the grid is not solved and does not count: topology alone finds it."""
        return self.cause in ("overload", "divergence")


class Solver:
    """One network's base case, from which each outage is solved. Not thread-safe."""

    def __init__(self, network: Any) -> None:
        net = copy.deepcopy(network)
        with quietly():
            self.names = _branch_names(net)
            _solve_base_case(net)
            self._model, self._voltages = _convert(net)
        line, trafo = net.line, net.trafo
        self.ends = np.vstack([line[["from_bus", "to_bus"]], trafo[["hv_bus", "lv_bus"]]]).astype(
            np.int64
        )
        self.in_service = np.concatenate([line.in_service, trafo.in_service]).astype(np.bool_)
        self.kilovolts = net.bus.vn_kv.to_numpy()[self.ends]
        # Ratings are currents. Here each becomes the power at 1 p.u., at both ends of its branch.
        line_mva = (line.max_i_ka * line.df * 3**0.5).to_numpy()[:, None].repeat(2, axis=1)
        trafo_mva = (trafo.sn_mva * trafo.df).to_numpy()[:, None] / trafo[["vn_hv_kv", "vn_lv_kv"]]
        ratings = np.vstack([line_mva, trafo_mva]).astype(np.float64) * self.kilovolts
        self._ratings = np.where(ratings > 0, ratings, np.inf)  # 0 or NaN means no limit

        results = [net.res_line.iloc[:, :4], net.res_trafo.iloc[:, :4]]  # P and Q at each end
        flows = np.nan_to_num(np.vstack(results).astype(np.float64))
        self.power = flows[:, 0] + 1j * flows[:, 1]
        self.base_loading = self._loading(flows[None], self._voltages[None])[0]
        if self.base_loading.max() < _LEAST_LOADING:
            raise ValueError(
                "the network has no usable ratings: its most loaded branch carries "
                f"{self.base_loading.max():.1%} of its rating, so no outage would overload one. "
                "Set line.max_i_ka and trafo.sn_mva (in MATPOWER, RATE_A) to the real limits."
            )
        self.limits = np.where(self.base_loading > 1, self.base_loading + MARGIN, 1.0)
        self._analysis = ContingencyAnalysisCPP(self._model)
        self.seconds = 0.0  # spent in `solve`

    def outage_factors(self) -> Floats:
        """[m, b]: the share of branch b's flow that moves to m when b is lost, in the DC model."""
        model = self._model.copy()
        model.dc_pf(self._voltages.copy(), 1, _TOLERANCE)
        factors: Floats = np.nan_to_num(model.get_lodf(), nan=0, posinf=0, neginf=0)
        return factors

    def solve(self, outages: Sequence[Outage]) -> list[Outcome]:
        """Several outages at once are faster than one by one."""
        start, analysis = time.perf_counter(), self._analysis
        for outage in outages:
            analysis.add_nk(list(outage))
        order = [tuple(outage) for outage in analysis.my_defaults()]
        try:
            analysis.compute(self._voltages, _ITERATIONS, _TOLERANCE)
            converged = analysis.converged_mask()
            loading = self._loading(analysis.compute_branch_results(), analysis.get_voltages())
            connected = (
                converged if all(converged) else analysis.is_grid_connected_after_contingency()
            )
        finally:
            for outage in order:
                analysis.remove_nk(list(outage))
        outcomes = {}
        for row, worst in enumerate((loading - self.limits).argmax(axis=1).tolist()):
            if converged[row]:
                load = float(loading[row, worst])
                outcome = Outcome("overload" if load > self.limits[worst] else "safe", worst, load)
            else:
                outcome = Outcome("divergence" if connected[row] else "islanding")
            outcomes[order[row]] = outcome
        self.seconds += time.perf_counter() - start
        return [outcomes[outage] for outage in outages]

    def _loading(self, flows: Array, voltages: Array) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            current = np.hypot(flows[..., ::2], flows[..., 1::2]) / np.abs(voltages)[:, self.ends]
            shares = np.nan_to_num(current / self._ratings, nan=0, posinf=0)
        loading: Floats = np.maximum(shares[..., 0], shares[..., 1])
        return loading


def _branch_names(net: Any) -> list[str]:
    names = []
    for kind, ends in (("line", ["from_bus", "to_bus"]), ("trafo", ["hv_bus", "lv_bus"])):
        for index, name, start, end in net[kind][["name", *ends]].itertuples():
            own = name if isinstance(name, str) and name.strip() else f"bus {start}-{end}"
            names.append(f"{kind} {index} ({own})")
    if not names:
        raise ValueError("the network has no lines or transformers")
    return names


def _solve_base_case(net: Any) -> None:
    found = [f"{len(net[kind])} {kind}" for kind in _UNSUPPORTED if len(net.get(kind, ()))]
    if switches := int(((net.switch.et == "b") == net.switch.closed).sum()):
        found.append(f"{switches} open branch switch or closed bus-bus switch")
    if parallel := int((net.line.parallel != 1).sum() + (net.trafo.parallel != 1).sum()):
        found.append(f"{parallel} branch with parallel > 1")
    if found:
        raise ValueError(
            f"the solver does not support these elements: {', '.join(found)}. "
            "Replace them with plain buses, lines, two-winding transformers, loads and generators."
        )
    try:
        create_continuous_bus_index(net)
        pandapower.runpp(net, numba=False, lightsim2grid=False)
    except pandapower.LoadflowNotConverged:
        raise ValueError(
            "the base case does not converge; pandapower.diagnostic(net) may show why"
        ) from None
    except Exception as error:  # such as a network with no slack bus
        raise ValueError(f"the base case cannot be solved: {error}") from None


def _convert(net: Any) -> tuple[Any, Array]:
    """lightsim2grid's model. Its converter can err in silence, so check it on the base case."""
    expected = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    live = np.isfinite(expected)
    try:
        model = init_from_pandapower(net, pp_orig_file="pandapower_v3")
        voltages = model.ac_pf(np.where(live, expected, 1), _ITERATIONS, _TOLERANCE)
    except RuntimeError as error:
        raise ValueError(f"the solver does not support this network: {error}") from None
    if not len(voltages) or np.abs(voltages - expected)[live].max() > 1e-5:
        raise ValueError(
            "the solver does not support some element of this network: its base case differs from "
            "pandapower's. Look for voltage-dependent loads, several slacks or isolated buses."
        )
    return model, voltages
