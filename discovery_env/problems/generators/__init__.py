"""Random problems of every size and kind, on which agents are trained.

`Discovery-Random-v0` and the shipped weights rest on these recipes, so a change here needs a new
`-vN` id.
"""
