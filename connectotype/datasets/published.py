"""The paper's connectomes."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from connectotype.datasets.connectome import Connectome
from connectotype.datasets.reading import read_connectome
from connectotype.errors import InputError

DATASETS = ("celegans", "retina", "mos6502")


def load_dataset(name: str, **options: Any) -> Connectome:
    """Load a published connectome."""
    if name == "celegans":
        worm = Path(__file__).with_name("celegans")
        return read_connectome(
            worm / "chemical.csv", worm / "electrical.csv", worm / "cells.csv", **options
        )
    if name == "retina" and "CONNECTOTYPE_DATA" in os.environ:
        retina = Path(os.environ["CONNECTOTYPE_DATA"], "retina")
        return read_connectome((), retina / "contacts.csv", retina / "cells.csv", **options)
    raise InputError(f"Cannot load the data set {name!r}.")
