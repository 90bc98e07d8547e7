"""`settle`: the model that `fit` would sample, for sampling it yourself."""

from __future__ import annotations

import secrets
from typing import TYPE_CHECKING, Any

from connectotype.annotate.labels import read_labels
from connectotype.datasets.connectome import Connectome, require_connectome
from connectotype.models.declared import DeclaredModels
from connectotype.models.spec import OPTIONS
from connectotype.runs.kinship import add_priors
from connectotype.runs.plan import make_plan
from connectotype.runs.pooled_chains import Engine
from connectotype.runs.progress import Display
from connectotype.runs.trials import select_model
from connectotype.support.errors import InputError
from connectotype.support.options import require_whole_number
from connectotype.support.threads import one_blas_thread

if TYPE_CHECKING:
    import pymc as pm

_ALLOWED = sorted(set(OPTIONS) - {"model", "only", "protocol"})


def settle(
    connectome: Connectome,
    *,
    seed: int | None = None,
    cores: int | None = None,
    quiet: bool = False,
    **options: Any,
) -> pm.Model:
    """Run the trials of `fit`, and declare the model that they settle on.

    It has the kind of model, the resolution, and the priors of twins and of similarity. The chains
    of `pm.sample` go on from the types that the trials found, as those of `fit` do.

    Parameters
    ----------
    connectome : Connectome
    seed, cores, quiet
        As for `fit`. With the same seed, `fit` settles on the same model.
    **options
        Those of `fit` that shape a ready-made model, such as `features` and `resolution`.

    Returns
    -------
    pymc.Model
    """
    from connectotype.models.declaration import find_declaration

    require_connectome(connectome)
    require_whole_number("--seed", seed, 0)
    require_whole_number("--cores", cores, 1)
    if unknown := sorted(set(options) - set(_ALLOWED)):
        raise InputError(f"settle has no option {unknown[0]!r}. It takes {', '.join(_ALLOWED)}.")
    connectome, display = read_labels(connectome, None).connectome, Display(quiet=quiet)
    plan, engine = make_plan(connectome, **options), Engine(cores, None, display)
    seed = secrets.randbelow(2**31) if seed is None else int(seed)
    with one_blas_thread():
        selection = select_model(plan, DeclaredModels(plan.spec, connectome), engine, seed)
        declared = DeclaredModels(selection.plan.spec, connectome)
        selection = add_priors(selection, declared, engine.usable_cores)
    display.notes(selection.notes)
    display.notes(selection.warnings, "Warning")
    (model,) = declared.models
    find_declaration(model).starts = list(selection.starts or ())
    return model
