"""Built-in agents play on the engine's own state, since `env.step` spends most time on copies."""

from collections.abc import Container, Iterator
from typing import Any

from agents.base import is_built_in
from discovery_env import Counts
from discovery_env.engine import Lanes, blank_outputs

_LONGEST_RUN = 64  # pulls of each lane in one compiled call, during which Ctrl-C waits


def can_play_in_place(agent: Any) -> bool:
    """Our own methods neither keep nor change the counts. Those that replace them may."""
    return is_built_in(agent) and all(_is_ours(agent, name) for name in ("reset", "act", "choose"))


def _is_ours(agent: Any, method: str) -> bool:
    home = getattr(getattr(agent, method, None), "__globals__", {}).get("__name__", "")
    return bool(home.startswith("agents.")) and method not in vars(agent)


class InPlace:
    """Episodes that have just begun. `counts` and `info` are views, which change as they go on."""

    def __init__(self, agent: Any, lanes: Lanes) -> None:
        self._agent, self._lanes = agent, lanes
        if agent._prefers_column_major:
            lanes.lay_out_by_count()
        self.counts = Counts(lanes.state.counts, lanes.num_experts)
        self.info = {"found": lanes.state.lanes["found"], "missing_mass": lanes.state.missing_mass}

    def play(self, times: Container[int] | None) -> Iterator[int]:
        """Pause after each pull, or at least at `times`, with the number of pulls so far."""
        if times is not None and hasattr(self._agent, "_play_ahead"):
            return self._in_runs(times)
        return self._step_by_step()

    def _step_by_step(self) -> Iterator[int]:
        agent, lanes, obs = self._agent, self._lanes, self.counts.obs
        shown, outputs = self.info if agent.oracle else {}, blank_outputs(len(obs))
        for t in range(1, lanes.horizon + 1):
            lanes.step(agent.act(obs, shown), outputs)
            yield t

    def _in_runs(self, times: Container[int]) -> Iterator[int]:
        """An agent with much memory per lane makes a run of pulls in each, while it is cached."""
        done, horizon = 0, self._lanes.horizon
        for t in range(1, horizon + 1):
            if t in times or t in (done + _LONGEST_RUN, horizon):
                self._agent._play_ahead(self._lanes, range(done + 1, t + 1))
                yield (done := t)
