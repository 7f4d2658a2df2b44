"""Draws the manual's animations into docs/images, each from one seeded episode.

    python scripts/pictures.py [NAME ...]

`discovery paper` draws the paper's figures.
"""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

import agents

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
# For each picture: the id, the agent, the render mode and the seed.
EPISODES = {
    "paper": ("Discovery-v0", "good-ucb:c=0.1", "rgb_array", 0),
    "counts": ("Discovery-Zipf-v0", "adaptive", "rgb_array", 0),
    "traits": ("Discovery-Field-v0", "learned", "map", 0),
    "sets": ("Discovery-Cascades-v0", "forager", "rgb_array", 0),
    "travel": ("Discovery-Expedition-v0", "ppo", "map", 0),
    "grid": ("Discovery-Grid-v0", "adaptive", "rgb_array", 0),
    "random": ("Discovery-Random-v0", "learned", "map", 0),
}
FRAMES, COLOURS = 24, 32  # few of each keep the files small
MILLISECONDS, LAST_MILLISECONDS = 300, 2500


def film(name, spec, render_mode, seed):
    """Play the episode once to count its steps, and again to render some of them."""
    env = gym.make(name, observation="dict", split="test", render_mode=render_mode)
    agent, actions, terminated = agents.make(spec), [], False
    obs, info = env.reset(seed=seed)
    agent.reset(env, seed=seed)
    while not terminated:
        actions.append(agent.act(obs, info))
        obs, _, terminated, _, info = env.step(actions[-1])

    # The early steps change the picture most, so they get more of the frames.
    shown = set(np.ceil(np.linspace(0, 1, FRAMES + 1) ** 1.5 * len(actions)))
    env.reset(seed=seed)
    for step, action in enumerate(actions, 1):
        env.step(action)
        if step in shown:
            yield env.render()


def save(frames, path):
    """Write a GIF whose frames share one palette, so that each stores only what has changed."""
    sample = Image.fromarray(np.vstack([frames[0], frames[len(frames) // 2], frames[-1]]))
    palette = sample.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    durations = [MILLISECONDS] * len(rest) + [LAST_MILLISECONDS]
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


if __name__ == "__main__":
    for picture in sys.argv[1:] or EPISODES:
        save(list(film(*EPISODES[picture])), IMAGES / f"{picture}.gif")
