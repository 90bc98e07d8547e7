"""From a trace to the `Posterior` of its kind of model."""

from __future__ import annotations

import os
from typing import Any

from connectotype.analysis.posterior.base import Posterior, Results
from connectotype.analysis.posterior.pairs import PairPosterior
from connectotype.analysis.posterior.partners import PartnerPosterior
from connectotype.models.choices import PAIRS, PARTNERS
from connectotype.models.names import CELL, TOTAL_LOG_LIKELIHOOD
from connectotype.models.record import read_record
from connectotype.support.compat import trace_groups
from connectotype.support.errors import InputError

_CLASSES: dict[str, type[Posterior]] = {PAIRS: PairPosterior, PARTNERS: PartnerPosterior}


def read_posterior(trace: Any) -> Posterior:
    """The posterior that a trace holds.

    Parameters
    ----------
    trace : Run, InferenceData, DataTree or Posterior
        A `Posterior` is returned as it is, with all that it has cached. So is a run's.

    Raises
    ------
    InputError
        If the trace is not that of a model with a CRP.
    """
    if isinstance(trace, Posterior):
        return trace
    if isinstance(trace, Results):
        return trace._posterior
    if isinstance(trace, str | os.PathLike):
        raise InputError(f"Open the run first, with connectotype.open_run({os.fspath(trace)!r}).")
    groups = trace_groups(trace)
    if "posterior" not in groups or CELL not in groups["posterior"].dims:
        raise InputError("This trace has no types. Give the trace of a model with a CRP.")
    if TOTAL_LOG_LIKELIHOOD in groups.get("sample_stats", ()):
        total = groups["sample_stats"][TOTAL_LOG_LIKELIHOOD]
        groups["sample_stats"] = groups["sample_stats"].assign(log_likelihood=total)
    ids = [str(cell) for cell in groups["posterior"][CELL].values]
    record = read_record(groups.get("constant_data", {}), ids)
    return _CLASSES[record.kind](groups, record)


def typed_posterior(trace: Any, types: Any = None) -> Posterior:
    """For showing types. A run's untyped cells without links are left out, unless given `types`."""
    return read_posterior(trace.typed if isinstance(trace, Results) and types is None else trace)
