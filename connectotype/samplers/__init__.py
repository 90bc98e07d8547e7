"""Chains and their moves. Nothing here knows a family of models.

chain            one chain: a state, and the kernels that each stage runs on it
kernel           the one signature of every move
stages           the rows of a table of stages
pair_recipe      that table for a model of pairs, with its start, statistics and draws
partner_recipe   that table for a model of partners
partner_state    such a model laid out for the compiled loops
ledger           those loops: its running totals, and what a move would gain
state            the occupied types and their parameters
schedule         the temperature during tuning
settings         what a user may choose
links            all graphs as one list of partners for each cell
step             a chain as a PyMC step method
trace            the draws of chains as an ArviZ trace
kernels/         exact moves
search/          moves that only tuning may use
running/         chains over processes, checkpoints and Dask
"""
