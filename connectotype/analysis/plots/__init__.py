"""Matplotlib pictures of a trace. Each draws on the axes that it is given.

layout     one order and one colour for each type
types      where each type's cells lie, and the tree
wiring     the connection matrix, and blocks' curves
ring       types on a ring, with their links
crowds     pictures for thousands of types
chosen     the figure that `report` writes for chosen types
paper/     the figures of `plot`
certainty  how sure the types are, and how the chains behaved
checks     the data beside what the model expects
methods    several methods or typings side by side
"""
