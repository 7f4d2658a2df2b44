"""Playing seeded episodes: the loop, its variations, and the jobs that run it on any executor."""
