"""Wrappers for single environments. Those whose names end in `Vector` are for vector environments.

| Wrapper | What it does |
| --- | --- |
| `ScaleFree` | It replaces the counts with features that networks learn from faster. |
| `LastPull` | It replaces the counts with the last pull alone, which is the input of RL². |
| `MaskInObservation` | It adds the action mask to the observation. |
| `Blind` | It gives a step loop the info that an agent gets under `evaluate`. |
| `RenameItems` | It renames the info's key `items`, which Tianshou cannot store. |
"""

from discovery_env.wrappers.blind import Blind, BlindVector
from discovery_env.wrappers.last_pull import LastPull, LastPullVector
from discovery_env.wrappers.mask_in_observation import MaskInObservation, MaskInObservationVector
from discovery_env.wrappers.rename_items import RenameItems
from discovery_env.wrappers.scale_free import ScaleFree, ScaleFreeVector

__all__ = [
    "Blind",
    "BlindVector",
    "LastPull",
    "LastPullVector",
    "MaskInObservation",
    "MaskInObservationVector",
    "RenameItems",
    "ScaleFree",
    "ScaleFreeVector",
]
