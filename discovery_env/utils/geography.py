"""Distances on the Earth, for tables with coordinates and for maps."""

import numpy as np

from discovery_env.utils.arrays import Floats
from discovery_env.utils.checks import require_memory

EARTH_RADIUS_KM = 6371.0  # the mean radius


def great_circle_km(latitude: Floats, longitude: Floats) -> Floats:
    """Return the distance between each pair of places, given in radians, by the haversine rule."""
    size = len(latitude)
    temporary_bytes = 4 * size**2 * latitude.itemsize
    require_memory(temporary_bytes, f"travel between {size:,} experts", "Group the experts.")
    haversine = np.sin((latitude[:, None] - latitude) / 2) ** 2
    scale = np.outer(np.cos(latitude), np.cos(latitude))
    haversine += scale * np.sin((longitude[:, None] - longitude) / 2) ** 2
    distances: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return distances
