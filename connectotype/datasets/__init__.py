"""Connectomes: the container, file readers, the published sets and simulators. No PyMC here."""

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
from connectotype.datasets.published import DATASETS, load_dataset
from connectotype.datasets.reading import read_connectome, read_pairs
from connectotype.datasets.simulation import simulated_tissue, synthetic_graph
from connectotype.datasets.thresholds import count_thresholds

__all__ = [
    "DATASETS",
    "Connectome",
    "Graph",
    "category_column",
    "combine_animals",
    "count_thresholds",
    "describe",
    "describe_text",
    "filled_positions",
    "label_column",
    "load_dataset",
    "numeric_column",
    "read_connectome",
    "read_pairs",
    "require_counts",
    "simulated_tissue",
    "synthetic_graph",
]
