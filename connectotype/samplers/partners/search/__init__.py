"""Moves that only tuning may use: they climb, and do not keep detailed balance.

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
