"""The figures of `plot`. Each takes a `Subject`, and grows with what it shows.

subject     what is drawn, and the page that it is drawn on
wiring      the matrix of types by types, and a type's partners as bars
types       the tree, and the types found against published ones
cells       cells in an embedding
groups      one side, sex or animal against another
"""
