"""Moves that only tuning may use: they climb, and do not keep detailed balance.

start       the first types, from degrees or from known names
splitting   dividing every type in two
regrouping  dividing all types at once, and matching animals
moves       moving cells and names, and merging types
few_types   merging where each type can be weighed against every other
doubts      weighing labelled cells as if they had no label
"""
