import numpy as np
import pytest
from scipy.special import entr
from sklearn.metrics import adjusted_rand_score

from connectotype.analysis.grouping.consensus import consensus
from connectotype.analysis.grouping.partitions import adjusted_rand, spaced_draws
from connectotype.support.errors import InputError

LOSSES = ["ari", "vi", "binder"]


def all_partitions(n_cells):
    found = [[0]]
    for _ in range(n_cells - 1):
        found = [[*start, label] for start in found for label in range(max(start) + 2)]
    return np.array(found)


def _entropy(counts):
    return entr(counts / counts.sum()).sum()


def expected_loss(labels, draws, loss):
    """From the definitions, pair by pair."""
    if loss == "vi":
        joint = [np.unique(labels * 100 + draw, return_counts=True)[1] for draw in draws]
        # Less the draws' own entropy, which no candidate changes.
        return 2 * np.mean([_entropy(counts) for counts in joint]) - _entropy(np.bincount(labels))
    first, second = np.triu_indices(len(labels), 1)
    mine, shared = labels[first] == labels[second], (draws[:, first] == draws[:, second]).mean(0)
    if loss == "binder":
        return np.abs(mine - shared).sum()
    chance = mine.sum() * shared.sum() / len(first)
    return -(mine @ shared - chance) / ((mine.sum() + shared.sum()) / 2 - chance)


def noisy(truth, shape, share, seed):
    rng = np.random.default_rng(seed)
    shape = (*shape, len(truth))
    return np.where(rng.random(shape) < share, rng.integers(truth.max() + 1, size=shape), truth)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("seed", range(6))
def test_finds_the_best_of_all_partitions(loss, seed):
    types = noisy(np.array([0, 0, 0, 1, 1, 2, 2]), (2, 3), 0.55, seed)
    draws = types.reshape(-1, 7)
    least = min(expected_loss(labels, draws, loss) for labels in all_partitions(7))
    assert expected_loss(consensus(types, loss=loss), draws, loss) == pytest.approx(least)


@pytest.mark.parametrize("loss", LOSSES)
def test_pools_chains_that_are_each_wrong_in_their_own_way(loss):
    truth = np.repeat(np.arange(40), np.tile([2, 2, 3, 9], 10))
    modes = np.tile(truth, (5, 1))
    for chain, mode in enumerate(modes):
        for label in range(8 * chain, 8 * chain + 6, 2):
            mode[mode == label] = label + 1
        mode[np.flatnonzero(mode == 8 * chain + 7)[:4]] = 40
    types = np.array([noisy(mode, (20,), 0.05, seed) for seed, mode in enumerate(modes)])
    assert max(adjusted_rand_score(truth, draw) for draw in types.reshape(100, -1)) < 0.95
    assert adjusted_rand_score(truth, consensus(types, loss=loss)) == 1


def test_known_cells_keep_their_labels_and_known_types_stay_apart():
    # All but the two known cells travel together, which pulls the two known types into one.
    types = np.zeros((2, 10, 12), dtype=int)
    types[:, ::2, 2:], types[:, :, 1] = 1, 1
    labels = consensus(types, known=np.array([0, 1] + [-1] * 10))
    assert list(labels[:2]) == [0, 1]
    assert len(set(labels[2:])) == 1


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("draw", [[7, 7, 7], [5, 2, 9], [4], [3, 3, 8]])
def test_one_draw_is_its_own_consensus(draw, loss):
    assert adjusted_rand_score(draw, consensus(np.array([[draw]]), loss=loss)) == 1


def test_refuses_an_unknown_loss():
    with pytest.raises(InputError, match="binder"):
        consensus(np.zeros((1, 1, 3), dtype=int), loss="mode")


def test_adjusted_rand_equals_scikit_learns():
    first, second = noisy(np.arange(200) % 9 * 2, (2,), 0.4, 0)
    assert adjusted_rand(first, second) == pytest.approx(adjusted_rand_score(first, second))


def test_thinning_treats_chains_alike_and_keeps_the_last_draw():
    assert spaced_draws(2, 10, 4) == [(0, 4), (0, 9), (1, 4), (1, 9)]
    assert spaced_draws(3, 1, 2) == [(0, 0), (1, 0), (2, 0)]
