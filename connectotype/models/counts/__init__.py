"""A graph as the likelihood sees it: counts, in place of pairs.

binning    the distance between two cells as one of a few dozen bins
levels     how a cell's level names its factors
counting   how often each block holds each value in each bin

For a model of partners:

partner_counts   totals for the blocks that hold a link
places           regions, from positions or from the wiring
maps             the sheets in a graph
profiles         a cell's totals by group of partners
resemblance      the known names that each cell is most like
labels           the labelled cells that stand for a name, or are held out
sharing          how far cells share partners
"""
