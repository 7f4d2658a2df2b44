"""`discovery train`: the problems to learn on, the trainer, and its checkpoints."""
