"""Where to spend the next draws: one model, its best split, and its forecasts."""
