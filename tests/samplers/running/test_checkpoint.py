import errno

import numpy as np
import pytest

from connectotype.samplers.running import checkpoint
from connectotype.samplers.running.checkpoint import Checkpoints, load_stretch, save_stretch
from connectotype.samplers.running.segments import Segment, run_stretch
from tests.samplers.running.fake_chain import FakeChain, assert_same_chains


def test_a_finished_chain_survives_the_file(tmp_path):
    stretch = run_stretch(FakeChain(0, threads=1), seconds=np.inf)
    save_stretch(stretch, tmp_path / "stretch.npz")
    assert_same_chains([load_stretch(tmp_path / "stretch.npz")], [stretch])


def test_an_object_is_never_pickled(tmp_path):
    with pytest.raises(ValueError, match="pickle"):
        save_stretch(Segment(state={"generator": np.array(object())}), tmp_path / "stretch.npz")


@pytest.mark.parametrize("kept", [0, 10, 300])
def test_a_damaged_checkpoint_begins_again_with_a_warning(tmp_path, kept):
    Checkpoints(tmp_path).save([run_stretch(FakeChain(0, threads=1), seconds=0)])
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:kept])
    checkpoints = Checkpoints(tmp_path)
    assert checkpoints.load(0).iterations == 0
    assert "damaged" in checkpoints.warnings[0]


def test_a_full_disk_keeps_the_last_good_checkpoint(tmp_path, monkeypatch):
    def fill_disk(stretch, path):
        path.write_bytes(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    chain, checkpoints = FakeChain(0, threads=1), Checkpoints(tmp_path)
    first = run_stretch(chain, seconds=0)
    checkpoints.save([first])
    monkeypatch.setattr(checkpoint, "save_stretch", fill_disk)
    checkpoints.save([first.then(run_stretch(chain, seconds=0))])

    assert "No space left" in checkpoints.warnings[0]
    assert Checkpoints(tmp_path).load(0).iterations == 1
    assert [path.name for path in tmp_path.iterdir()] == ["chain-0.npz"]
