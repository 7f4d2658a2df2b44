"""`learned`: a network that predicts missing masses, and an exploration bonus on top of it.

It has four parts.

1. The features, in `discovery_env.features.extractor`, compare each expert's counts with those of
   all experts, and include the index of `adaptive`. With traits, they also say how the expert's
   traits stand out, and give its neighbours' counts at three kernel widths and three ridge Poisson
   regressions. Further features say how well each of those has predicted the experts tried.
2. One small network, in `network.py`, predicts each expert's missing mass from them.
3. The index, in `bonus.py`, is that mass plus an exploration bonus.
4. A linear policy sets the weights of the bonus from K, the horizon, and whether there are traits.
"""
