"""Where the agents that suit only some problems are played. Elsewhere a table shows a dash."""

import warnings
from collections.abc import Mapping

from agents.benchmark.play.episodes import Episodes
from agents.benchmark.play.run import Run
from agents.rules.bayes.gittins import Gittins
from agents.rules.bayes.index import table_bytes
from agents.rules.bayes.posterior import Posterior, why_not_posterior
from agents.trained.specialist.agent import PROBLEMS as WITH_SPECIALIST
from agents.trained.specialist.agent import Specialist
from discovery_env import Prior

# Beyond these an agent takes minutes, and so is played only if it is asked for.
_LARGEST_TABLE, _MOST_EXPERTS_OF_POSTERIOR = 2**30, 10


def runs_by_problem(run: Run, plans: Mapping[str, Episodes]) -> dict[str, Run]:
    """Return what to play on each problem that the agent suits.

    An agent that suits none is left to fail on all, so that its own error tells why.
    """
    placed = {name: own for name, plan in plans.items() if (own := run_for(run, plan))}
    return placed or dict.fromkeys(plans, run)


def run_for(run: Run, plan: Episodes) -> Run | None:
    """Return what to play on one problem, or None if the agent does not suit it."""
    agent = run.agent
    if type(agent) is Gittins and agent.prior is None and not isinstance(plan.problem, Prior):
        return None
    if type(agent) is Posterior and why_not_posterior(plan.problem):
        return None
    if type(agent) is Specialist and not agent.weights:
        if plan.name not in WITH_SPECIALIST:
            return None
        if plan.horizon != plan.problem.horizon:
            warnings.warn(
                f"the specialist of {plan.name} was trained for a horizon of "
                f"{plan.problem.horizon}, and may play badly at another; train one for yours with "
                "`discovery train --horizon`",
                stacklevel=4,
            )
        own = Specialist(plan.name)
        return run._replace(agent=own, given=own)
    return run


def suited(run: Run, plan: Episodes) -> Run:
    """Return what to play on one problem. An agent that does not suit it fails, and tells why."""
    return run_for(run, plan) or run


def gittins_joins(plan: Episodes) -> bool:
    """Tell whether `gittins` is played unasked, as OCL is, so that the bound can be shown."""
    problem = plan.problem
    return isinstance(problem, Prior) and table_bytes(problem, plan.horizon) <= _LARGEST_TABLE


def further_defaults(plan: Episodes) -> list[str]:
    """List the agents that join the default ones on this problem."""
    is_small = plan.problem.num_experts <= _MOST_EXPERTS_OF_POSTERIOR
    has_posterior = is_small and not why_not_posterior(plan.problem)
    has_specialist = plan.name in WITH_SPECIALIST and plan.horizon == plan.problem.horizon
    return ["specialist"] * has_specialist + ["posterior"] * has_posterior
