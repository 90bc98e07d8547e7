"""The chain, its stages and its recipe."""

from contextlib import nullcontext

import pytest

from connectotype.samplers.chain import Chain
from connectotype.samplers.kernel import Effect
from connectotype.samplers.pairs.recipe import STATISTICS, PairRecipe
from connectotype.samplers.settings import PAPER_SETTINGS, Settings
from connectotype.samplers.stages import Stage, except_every, once_at
from tests.samplers.scenarios import SCENARIOS


def note(name, covers=()):
    def kernel(state, conditions):
        if name not in conditions.skipped:
            state.append(f"{name}{conditions.iteration}")
        return Effect({"last": ord(name)}, frozenset(covers))

    return kernel


class Notebook:
    """A recipe whose state is a list of the kernels that ran."""

    links, searches = None, False
    stages = (
        Stage(0, [once_at(0.25, note("a")), except_every(2, note("b", covers="c")), note("c")]),
        Stage(0.9, [note("d")]),
    )

    def __init__(self, model, settings):
        pass

    def start(self, rng, known):
        return []

    def during(self, stage, state, conditions):
        return nullcontext(conditions)

    def statistics(self, state, conditions):
        return {"n_types": 1}


def test_a_chain_runs_any_recipe_by_its_table():
    chain = Chain(SCENARIOS["directed"].compiled, Settings(tune=4, draws=1), 0, recipe=Notebook)
    last = [chr(chain.advance()["last"]) for _ in range(5)]
    assert chain.done
    assert chain.current == ["c0", "a1", "b1", "c2", "d3", "d4"]
    assert last == list("cccdd")


@pytest.mark.parametrize("settings", [Settings(), Settings(tune=0), PAPER_SETTINGS])
def test_draws_come_from_exact_kernels_on_the_whole_model(settings):
    last = PairRecipe(SCENARIOS["directed"].compiled, settings).stages[-1]
    assert not any("search" in each.__module__ for each in last.kernels)
    assert (last.simplified, last.named, last.holds_likelihoods) == (False, True, False)
    assert any(each.__name__ == "split_or_merge" for each in last.kernels) == settings.split_merge


def test_an_iteration_gives_the_statistics_that_the_step_declares():
    chain = Chain(SCENARIOS["directed"].compiled, Settings(tune=0), 0)
    assert list(chain.advance()) == list(STATISTICS)
