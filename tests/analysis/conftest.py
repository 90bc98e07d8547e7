import numpy as np
import pytest

from tests.analysis.planted import planted, planted_connectome


@pytest.fixture(scope="session")
def firm():
    """Every draw has the four true types."""
    return planted(planted_connectome())


@pytest.fixture(scope="session")
def wavering():
    """Cell c0 leaves its type for that of c1 in three draws of ten."""
    connectome = planted_connectome()
    types = np.tile(connectome.cells["type"], (2, 20, 1))
    types[:, :6, 0] = 1
    return planted(connectome, types)
