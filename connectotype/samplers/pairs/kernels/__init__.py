"""Exact moves: each leaves the posterior unchanged, so kept draws may use it.

cell_types     a Gibbs sweep over the cells' types, with `cell_scores` and `sweep_loops`
blocks         the parameters of every block and type, by slice sampling
level_weights  the weights of the cell factors, by Metropolis-Hastings
split_merge    splitting one type or merging two, by Metropolis-Hastings
"""
