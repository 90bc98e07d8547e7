"""Connectomes: the container, file readers, the published sets and simulators. No PyMC here."""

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
