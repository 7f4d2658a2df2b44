"""Notices an expert's bill that the search cannot use, or a bill that it needs and lacks."""

from agents.live.discover.results import CallResult
from agents.live.discover.warning import warn
from agents.live.search.state import SearchState

_FIX = 'with costs="reported", return agents.Draw(items, cost=...)'


class BillMonitor:
    """Checks each draw of one run, and warns at most once."""

    def __init__(self) -> None:
        self._has_warned = self._has_seen_bill = False
        self._error: str | None = None

    def check(self, state: SearchState, i: int, outcome: CallResult) -> None:
        """If the draw lacks a bill that is needed, put its expert's expected cost in its place."""
        account, expert = None if state.is_timed else state.account, state.experts[i]
        if "cost" in outcome:
            self._has_seen_bill = True
            if account is None:
                self._warn(f'the expert {expert!r} gave a bill, which needs costs="reported"')
        elif account is not None and state.is_measured and "error" not in outcome:
            fault = f"a bad bill ({outcome['bad_bill']})" if "bad_bill" in outcome else "no bill"
            if self._has_seen_bill or account.mean_costs.counts.any():
                outcome["cost"] = float(account.costs[i])
                self._warn(f"the expert {expert!r} gave {fault}, and is charged a guess; {_FIX}")
            else:
                self._error = f"the expert {expert!r} gave {fault}; {_FIX}"
        elif "bad_bill" in outcome:
            self._warn(f"the bill of the expert {expert!r} is ignored: {outcome['bad_bill']}")

    def raise_if_never_billed(self) -> None:
        """Call this once the draw is recorded, so that stopping loses nothing."""
        if self._error is not None:
            raise ValueError(self._error)

    def _warn(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(message)
