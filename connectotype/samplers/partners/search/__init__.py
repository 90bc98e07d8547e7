"""Moves that only tuning may use: they climb, and do not keep detailed balance.

start       the first types, from degrees or from known names
splitting   dividing every type in two
directions  the line along which a type's cells differ most
regrouping  dividing all types at once, and matching animals
regrowing   melting large types together, and growing them again
moves       moving cells and names, and merging types
rivals      the few types that a cell or a type is weighed against
screening   weighing a large graph's moves in threads, before they are made
few_types   merging where each type can be weighed against every other
doubts      weighing labelled cells as if they had no label
"""
