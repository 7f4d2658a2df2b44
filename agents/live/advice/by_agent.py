"""The split that an agent would choose, one draw after another."""

from typing import Any

import numpy as np

from agents.live.advice.survey import Survey
from agents.live.planning import Planner
from discovery_env._support.arrays import Ints
from discovery_env._support.checks import MAX_HORIZON


def agents_split(survey: Survey, draws: int, agent: Any, seed: int) -> Ints:
    # A pull yields one item at most, so a unit is several pulls. And an agent counts only up to
    # the longest horizon, so a deeper survey is shown with fewer pulls for the same hapaxes.
    limit = MAX_HORIZON - survey.size - len(survey.item_totals) * 2  # room for what rounds up
    per_draw = min(survey.slots, max(limit, 1) / (survey.draws.sum() + draws))
    # A table does not say who drew an item first, so the credit is shared as the draws are.
    share = survey.counts / survey.seen
    discoveries, doubletons = survey.by_source(share), survey.by_source(share * (survey.seen == 2))
    hits = np.maximum(survey.by_source(survey.counts) * min(per_draw, 1), discoveries)
    pulls = np.ceil(np.maximum(survey.draws * per_draw, hits).round(6))
    obs = np.concatenate([survey.hapaxes, pulls, doubletons, discoveries, hits]).astype(np.float32)
    planned = max(round(draws * per_draw), 1)
    horizon = min(int(pulls.sum()) + planned, MAX_HORIZON)
    planner = Planner(agent, survey.size, horizon, seed, survey.traits)
    shares = planner.split(obs, np.zeros(survey.size, np.int64), planned) / planned
    return np.asarray(np.diff(np.round(np.cumsum(shares) * draws), prepend=0), np.int64)
