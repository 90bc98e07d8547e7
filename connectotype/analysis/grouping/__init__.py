"""What the types are: the reported partition, its certainty, its scores and its tree.

assignment  each cell's reported type and confidence
consensus   one partition that stands for many draws, with `consensus_moves`
membership  how often the draws put each cell in each reported type
partitions  arithmetic on partitions, through contingency tables
scores      types against a known answer, and their spread in space
matching    each type's cells on each side, or in each animal
tree        a tree over the types, with `ward` and `pruning`
levels      the cuts of that tree which a run reports
embedding   cells in a plane, by their wiring
"""
