"""Sampling a model of partners.

recipe     its table of stages, its start, statistics and draws
ladder     search at rising resolutions
scattering the resolution from which a density would rather have every cell alone
layout     the links as the compiled loops read them, shared by all chains
books      one chain's blocks, counted from those links
ledger     the loops: the running totals, and what a move would gain
carrying   bringing a large ledger's blocks over to the next
pointers   how those loops are handed their arrays
rehearsal  compiling them ahead of the first fit
kernels/   exact moves
search/    moves that only tuning may use
"""
