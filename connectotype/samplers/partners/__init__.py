"""Sampling a model of partners.

recipe     its table of stages, its start, statistics and draws
ladder     search at rising resolutions
books      the model laid out for the compiled loops
ledger     those loops: the running totals, and what a move would gain
kernels/   exact moves
search/    moves that only tuning may use
"""
