"""Exact moves: each leaves the posterior unchanged, so kept draws may use it.

cell_types   a Gibbs sweep over the cells' types
split_merge  splitting a type, or merging two
limits       bringing a state into line with `Within`
"""
