"""The compiled core. Import it only through this module, and never from its files.

It is for this project's own code, and no part of the public surface. A lane is one row of the
state, and holds one episode. Outside the compiled code it is called a sub-environment.

| Name | What it is |
| --- | --- |
| `Lanes` | episodes that run side by side: their `packed` problem and their `state` |
| `BudgetedLanes`, `make_lanes` | the same with sets, costs or travel; and the choice of the two |
| `PackedPulls`, `packed_pulls` | the units, costs and travel, as flat arrays |
| `Packed`, `packed` | a problem or a family as flat, read-only arrays |
| `scaled_traits` | each instance's traits, as the observation shows them |
| `State` | all that changes in an episode, one row per lane |
| `begin_lanes`, `pull` | start episodes, and take one step; for compiled code |
| `Budgets`, `pull_budgeted` | the further state, and the step, with sets, costs or travel |
| `blank_outputs` | the arrays that `Lanes.step` fills |
| `count_sighting` | the step's counting alone, for draws that come from the real world |
| `first_instances` | the instance that each seed starts with |
| `bind` | a compiled function with its first arguments fixed, which is quicker to call |
| `lane_bytes` | the memory that one lane takes |
| `stream_of` | a seed as a lane's stream of episodes |

Compiled code checks no bounds, so callers check first.

A prior is packed as one instance for each type. Each reset draws the types, and each expert is then
read from the instance of its own type.

In a vector environment, a step's time goes on the draws and on the copies that it returns. Each
draw takes two hashes and a look-up.
"""

from discovery_env.engine.budgeted import Budgets, pull_budgeted
from discovery_env.engine.budgeted_lanes import BudgetedLanes, make_lanes
from discovery_env.engine.dynamics import State, begin_lanes, count_sighting, first_instances, pull
from discovery_env.engine.lanes import Lanes, bind, blank_outputs, lane_bytes
from discovery_env.engine.packing import Packed, PackedPulls, packed, packed_pulls, scaled_traits
from discovery_env.utils.hashing import stream_of

__all__ = [
    "BudgetedLanes",
    "Budgets",
    "Lanes",
    "Packed",
    "PackedPulls",
    "State",
    "begin_lanes",
    "bind",
    "blank_outputs",
    "count_sighting",
    "first_instances",
    "lane_bytes",
    "make_lanes",
    "packed",
    "packed_pulls",
    "pull",
    "pull_budgeted",
    "scaled_traits",
    "stream_of",
]
