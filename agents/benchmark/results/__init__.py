"""The statistics of a benchmark, and its tables, charts and report."""
