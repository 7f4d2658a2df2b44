"""Agents for optimal discovery, the means to compare them, and searches with real experts."""

from agents import learned
from agents.advice.plan import advise
from agents.advice.result import Advice
from agents.base import Agent
from agents.benchmark.comparison import Comparison, compare
from agents.benchmark.dataset import Dataset, collect
from agents.benchmark.evaluation import Result, evaluate
from agents.benchmark.optimal_value import optimal_value
from agents.benchmark.replay import Replay, replay
from agents.benchmark.suite import SUITE, SUITE_NAME, SUITES
from agents.benchmark.upper_bound import upper_bound
from agents.benchmark.waiting_time import omniscient_waiting_times, waiting_times
from agents.live.discover.discover import discover, discover_async
from agents.live.discover.results import Discovery, Draw, TryAgain, Verdict
from agents.live.search.search import Search
from agents.registry import make
from agents.rules.adaptive import Adaptive
from agents.rules.baselines import GTUCB, DiscountedUCB, KernelUCB, Thompson
from agents.rules.bayes.gittins import Gittins
from agents.rules.forager import Forager
from agents.rules.good_ucb import GoodUCB
from agents.rules.oracles import OCL, OOL
from agents.rules.uniform import Random, Uniform
from agents.sb3.agent import SB3Agent
from agents.trained.learned.agent import Learned
from agents.trained.ppo.agent import PPOAgent

__all__ = [
    "GTUCB",
    "OCL",
    "OOL",
    "SUITE",
    "SUITES",
    "SUITE_NAME",
    "Adaptive",
    "Advice",
    "Agent",
    "Comparison",
    "Dataset",
    "DiscountedUCB",
    "Discovery",
    "Draw",
    "Forager",
    "Gittins",
    "GoodUCB",
    "KernelUCB",
    "Learned",
    "PPOAgent",
    "Random",
    "Replay",
    "Result",
    "SB3Agent",
    "Search",
    "Thompson",
    "TryAgain",
    "Uniform",
    "Verdict",
    "advise",
    "collect",
    "compare",
    "discover",
    "discover_async",
    "evaluate",
    "learned",
    "make",
    "omniscient_waiting_times",
    "optimal_value",
    "replay",
    "upper_bound",
    "waiting_times",
]
