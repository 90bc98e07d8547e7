"""What is read off a graph with no model. Nothing here loads PyMC.

binning      the distance between two cells as one of a few dozen bins
distinct     the distinct keys or rows among many
places       regions of neighbouring cells, from positions or from the wiring
maps         the sheets in a graph
profiles     a cell's totals by group of partners
neighbours   groups of cells that share single partners, as a start
resemblance  the known names that each cell is most like
rivals       the few names that a cell might have, given its partners' types
classes      broad classes, from random trees
registration one animal's names on another's cells
twins        each cell's twin on the other side
linkage      small groups of like cells, where all other cells have types
small_types  the smallest groups that are found on both sides
evidence     how good some types are, by measures that belong to no model
labels       the labelled cells that stand for a name, or are held out
"""
