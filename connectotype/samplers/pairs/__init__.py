"""Sampling a model of pairs.

recipe     its table of stages, its start, statistics and draws
links      all graphs as one list of partners for each cell
kernels/   exact moves
search/    moves that only tuning may use
"""
