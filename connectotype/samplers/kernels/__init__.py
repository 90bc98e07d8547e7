"""Exact moves: each leaves the posterior unchanged, so kept draws may use it.

cell_types     a Gibbs sweep over the cells' types
partner_types  the same in a model of partners
blocks         the parameters of every block and type, by slice sampling
hypers         the hyperparameters, by Gibbs or slice sampling
level_weights  the weights of the cell factors, by Metropolis-Hastings
split_merge    splitting one type or merging two, by Metropolis-Hastings
known_types    giving each known name a type of its own

The sweep works with `cell_scores` and `sweep_loops`. `slicing` is the slice sampler.
"""
