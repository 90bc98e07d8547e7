"""Moves that only tuning may use: they climb, and do not keep detailed balance.

moves            a round of splits, moves and mergers
regrouping       dividing a sparse graph afresh
collapsed        a partition with its blocks integrated out, which a round works on
collapsed_loops  its compiled loops
prior_points     the values that stand for a block's prior in that integral
splitting        proposals to divide some cells in two
shared_partners  groups of cells with like partners
cell_moves       moving single cells
redraw_blocks    the end of a round: from the partition back to a full state
"""
