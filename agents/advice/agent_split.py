"""The split of a budget that an agent would make."""

from typing import Any

import numpy as np

from agents.forecast.survey import Survey
from agents.live.search.agent_view import Setting
from agents.live.search.chooser import Chooser
from discovery_env.utils.arrays import Ints
from discovery_env.utils.checks import MAX_HORIZON


def split_by_agent(survey: Survey, draws: int, agent: Any, seed: int) -> Ints:
    """Let an agent choose the draws one by one, as if each gave its expected counts."""
    # A pull yields at most one item, so a sampling unit becomes several pulls. An agent counts only
    # up to MAX_HORIZON, so a larger survey is shown with fewer pulls and the same hapaxes.
    limit = MAX_HORIZON - survey.size - len(survey.item_totals) * 2  # leave room for rounding
    per_draw = min(survey.items_per_draw, max(limit, 1) / (survey.draws.sum() + draws))
    # A table does not say who drew an item first, so its sources share the credit by count.
    share = survey.counts / survey.entry_totals
    discoveries = survey.per_source(share)
    doubletons = survey.per_source(share * (survey.entry_totals == 2))
    hits = np.maximum(survey.per_source(survey.counts) * min(per_draw, 1), discoveries)
    pulls = np.ceil(np.maximum(survey.draws * per_draw, hits).round(6))
    obs = np.concatenate([survey.hapaxes, pulls, doubletons, discoveries, hits]).astype(np.float32)
    planned = max(round(draws * per_draw), 1)
    horizon = min(int(pulls.sum()) + planned, MAX_HORIZON)
    chooser = Chooser(agent, Setting(horizon, survey.traits), seed)
    shares = chooser.split(obs, planned) / planned
    return np.asarray(np.diff(np.round(np.cumsum(shares) * draws), prepend=0), np.int64)
