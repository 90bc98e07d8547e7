"""What differs between groups of cells, such as animals, sexes or sides.

groups       the groups, and the replicates within them
connections  each connection between types in each group, with its false discovery rate
noise        how much a connection varies between replicates
types        each type's cells and similarity across the groups
"""
