"""Chains and their moves. Nothing here knows a family of models.

step                a chain as a PyMC step method
chain               one chain: a state, and the kernels that each stage runs on it
kernel              the one signature of every move
stages              the rows of a table of stages
state               the occupied types and their parameters
schedule            the temperature during tuning
settings            what a user may choose
effort              how long each kind of model is sampled by default
trace               the draws of chains as an ArviZ trace
hypers              the exact update of hyperparameters, with `slicing`
known_types         giving each known name a type of its own
assignment_entropy  the entropy that search adds to a partition's log density
split_odds          how much better a model scores some cells in their types than in one
pairs/              the recipe and the moves for a model of pairs
partners/           the same for a model of partners
running/            chains over processes, checkpoints and Dask
"""
