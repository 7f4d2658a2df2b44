"""The paper's figures, and a check of each of its claims."""
