"""Names that models, samplers and traces share."""

import re
from collections.abc import Iterable

#: The `dims` of a variable that has a value for each block.
BLOCKS = ("pre_type", "post_type")
#: The `dims` of a variable that has a value for each type.
TYPES = ("type",)
SLOT_DIMS = (*BLOCKS, *TYPES)
TYPE_SIZE = "type_size"
CELL = "cell"
N_TYPES = "n_types"
ACCEPTED = "split_merge_accepted"
#: Beside a draw's variables: the types that tuning gave the held-out cells, (guess, cell).
GUESSES = "@guesses"
# The statistic `log_likelihood` in a trace from `pm.sample`.
TOTAL_LOG_LIKELIHOOD = "total_log_likelihood"

# Inputs of a likelihood's formula that describe the case.
VALUE, DISTANCE, FACTOR, ANIMAL = "@value", "@distance", "@factor", "@animal"
COVARIATES = tuple(f"@covariate {number}" for number in range(12))
OF_CASES = (VALUE, DISTANCE, FACTOR, ANIMAL, *COVARIATES)


def safe_name(text: str) -> str:
    """`text` as part of a variable's name, which PyMC and netCDF both restrict."""
    return re.sub(r"\W+", "_", text).strip("_") or "unnamed"


def distinct_names(texts: Iterable[str]) -> list[str]:
    """A prefix for each text's variables. Different texts can have the same safe name."""
    prefixes: list[str] = []
    for name in map(safe_name, texts):
        while name in (*prefixes, "profile"):
            name += "2"
        prefixes.append(name)
    return prefixes
