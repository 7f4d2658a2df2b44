"""The output folder of a benchmark, and the hashes that name what it saves."""
