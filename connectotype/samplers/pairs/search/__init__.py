"""Moves that only tuning may use: they climb, and do not keep detailed balance.

Blocks are integrated out over about 110 nodes, clustered from 2,000 prior draws. The value of any
block that no node fits is added, so that no split pays merely for resolution. A round splits types
along leading directions, moves the cells of small types by collapsed Gibbs, merges types of similar
curves (letting cell factors take over a difference in degree), and learns the block prior.

Neighbours share partners whatever their type, so splits take a cell's links less those of its 20
nearest cells. Faint types leave many cells uncertain: each partition into them may score below
their union, though together they outweigh it. So among 12 types or fewer, a merger must also gain
the assignment entropy that it removes.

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
