"""Train examples/cleanrl_ppo.py with three seeds, and score it beside `ppo` on Travel.

Each seed takes about two minutes on one core.
"""

import runpy
import time

import torch
from measure import HERE

import agents

SEEDS, STEPS = (0, 1, 2), 2_000_000

if __name__ == "__main__":
    torch.set_num_threads(1)
    example, played = runpy.run_path(str(HERE / "examples/cleanrl_ppo.py")), {}
    for seed in SEEDS:
        start = time.process_time()
        played[f"from scratch, seed {seed}"] = example["Greedy"](example["train"](STEPS, seed))
        print(f"Seed {seed} took {time.process_time() - start:.0f} CPU seconds.", flush=True)
    played |= {name: name for name in ("ppo", "ppo-rule")}
    print(agents.compare(played, example["ENV_ID"], sweep=False))
