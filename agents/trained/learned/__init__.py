"""`learned`: a network that predicts missing masses, and an exploration bonus on top of it."""
