"""`specialist`: a network for one problem, which reinforcement learning trained from scratch."""
