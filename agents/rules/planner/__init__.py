"""The agent `planner`: a belief about each site, and a route that is planned from it."""
