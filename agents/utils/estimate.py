"""`Estimate`: a value with its interval."""

import math
from typing import NamedTuple

_FEWEST_DECIMALS, _MOST_DECIMALS, _NEGLIGIBLE = 2, 6, 1e-9


class Estimate(NamedTuple):
    """A value and its 95% interval. The ends are NaN where one episode leaves them unknown."""

    value: float
    low: float
    high: float

    def text(self, scale: float = 1, sign: str = "", interval: bool = True, unit: str = "") -> str:
        """Write `value ± radius`, with two decimals, or more if the radius would round to 0."""
        radius = scale * (self.high - self.value) if interval else math.nan
        decimals = _FEWEST_DECIMALS
        while decimals < _MOST_DECIMALS and radius > _NEGLIGIBLE and not round(radius, decimals):
            decimals += 1
        value = f"{scale * self.value:{sign}z.{decimals}f}{unit}"
        return value if math.isnan(radius) else f"{value} ± {radius:.{decimals}f}{unit}"

    def __str__(self) -> str:
        return self.text()
