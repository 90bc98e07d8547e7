"""Moves that only tuning may use: they climb, and do not keep detailed balance.

A round splits every type along a leading direction of its cells' partners, degrees or marks; moves
each cell among the five types that suit it best and a new one; and merges types with their nearest.
Among a dozen types or fewer, a merger must outweigh their assignment entropy. With labels, a split
is undone if both halves hold labelled cells of the name.

Past 300,000 links, threads score all moves against one state, and the few that would gain are made
in turn, so the result does not depend on the threads. A split is given up once a sample of cells
shows that it cannot pay. If groups of cells that share single partners score far above the first
round's types, search goes on from those, as thousands of unrelated types have no broad classes.

start          the first types, from degrees or from known names
splitting      dividing every type in two
directions     the principal axis of each type's cells
regrouping     dividing all types at once, and matching animals
moves          moving cells and names, and merging types
candidates     the few types that a cell or a type is scored in
screening      scoring a large graph's moves in threads, before they are made
few_types      merging where every pair of types can be scored
leave_one_out  scoring labelled cells as if they had no label
"""
