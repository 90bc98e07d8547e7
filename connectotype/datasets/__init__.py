"""Connectomes: the container, file readers, the published sets and simulators. No PyMC here.

connectome     `Connectome` and `Graph`
reading        `read_connectome`, over `readers/`
origin         where and how the values were read
description    what was understood of the input
columns        cell columns as numbers, labels or categories
sides          the two sides of one brain
animals        several connectomes as one
animal_files   several animals, each in files of its own
positions      stand-ins for missing positions, and the greatest distance
thresholds     the least value that an export kept
moving         a connectome's data on the cells of a newer release
formula_guard  the apostrophe that keeps a spreadsheet from running text
published      the three sets of Jonas and Kording (2015), with `downloads` and `celegans/`
simulation     made-up connectomes whose types are known
"""

# ruff: noqa: F401 (other packages, and programs in the docs, import these names from here)
from connectotype.datasets.animals import combine_animals
from connectotype.datasets.columns import (
    category_column,
    label_column,
    numeric_column,
    require_counts,
)
from connectotype.datasets.connectome import Connectome, Graph
from connectotype.datasets.description import describe, describe_text
from connectotype.datasets.positions import filled_positions
from connectotype.datasets.published import load_dataset
from connectotype.datasets.reading import read_connectome, read_pairs
from connectotype.datasets.simulation import simulated_tissue, synthetic_graph
from connectotype.datasets.thresholds import count_thresholds

# The root package exports the rest of what is public here.
__all__ = ["category_column", "count_thresholds", "numeric_column"]
