"""Whether the chains agree, the types stand apart, and the model fits.

diagnostics      the agreement of the chains, in figures and in words
cluster_quality  whether the reported types stand apart in the data
second_opinion   how well some cells would fit under other types
tally            counts in a few ranges, which every posterior predictive check gives
sizes            the check of how large the links are
links            the checks of how many links each cell has, and how far they reach
verdict          the table of those checks, and the warnings
"""
