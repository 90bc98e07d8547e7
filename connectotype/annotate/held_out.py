"""How the labels that a fit held out were named."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from connectotype.models.compiled.model import CompiledModel


class HeldOutGuesses(NamedTuple):
    """What the chains named the labelled cells that they held out.

    Attributes
    ----------
    held_out : int array
    chosen : (held-out cell,) int array
        The commonest guess: a known type, or -1 for a new one.
    stated : (held-out cell,) array
        The chance that the method which named it gave.
    support : (held-out cell,) array
        Its share of the chains' guesses.
    right : (held-out cell,) bool array
    """

    held_out: np.ndarray
    chosen: np.ndarray
    stated: np.ndarray
    support: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, model: CompiledModel, guesses: np.ndarray | None) -> HeldOutGuesses | None:
        if model.held_out is None or guesses is None:
            return None
        named = np.where(guesses <= model.known.max(), guesses, -1)
        votes = (named[:, None] == named).mean(axis=1)
        chosen = named[votes.argmax(axis=0), np.arange(named.shape[1])]
        share = votes.max(axis=0)
        return cls(model.held_out, chosen, share, share, chosen == model.known[model.held_out])

    def renamed(self, chosen: np.ndarray, stated: np.ndarray, known: np.ndarray) -> HeldOutGuesses:
        """Once another method has named them."""
        support = self.support * (chosen == self.chosen)
        return HeldOutGuesses(
            self.held_out, chosen, stated, support, chosen == known[self.held_out]
        )
