"""A graph as the likelihood sees it: counts, in place of pairs.

binning    the distance between two cells as one of a few dozen bins
levels     how a cell's level names its factors
counting   how often each block holds each value in each bin
"""
