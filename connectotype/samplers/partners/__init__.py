"""Sampling a model of partners.

recipe            its table of stages, its start, statistics and draws
resolution_sweep  search at rising resolutions
checks            whether the resolution scatters cells, and whether distance explains the types
layout            the links as the compiled loops read them, shared by all chains
links             `PartnerLinks`, which builds one chain's `SweepState` from that layout
block_counts      the compiled loops: the running totals, and a move's change in log density
rehashing         reusing a large graph's block counts under new labels
pointers          how those loops are handed their arrays
precompile        compiling them ahead of the first fit
kernels/          exact moves
search/           moves that only tuning may use
"""
