import errno

import numpy as np
import pytest

from connectotype.samplers.running import checkpoint
from connectotype.samplers.running.checkpoint import Checkpoints, load_segment, save_segment
from connectotype.samplers.running.segments import Segment, run_segment
from tests.samplers.running.fake_chain import FakeChain, assert_same_chains


def test_a_finished_chain_survives_the_file(tmp_path):
    segment = run_segment(FakeChain(0, threads=1), seconds=np.inf)
    save_segment(segment, tmp_path / "segment.npz")
    assert_same_chains([load_segment(tmp_path / "segment.npz")], [segment])


def test_an_object_is_never_pickled(tmp_path):
    with pytest.raises(ValueError, match="pickle"):
        save_segment(Segment(state={"generator": np.array(object())}), tmp_path / "segment.npz")


@pytest.mark.parametrize("kept", [0, 10, 300])
def test_a_damaged_checkpoint_begins_again_with_a_warning(tmp_path, kept):
    Checkpoints(tmp_path).save([run_segment(FakeChain(0, threads=1), seconds=0)])
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:kept])
    checkpoints = Checkpoints(tmp_path)
    assert checkpoints.load(0).iterations == 0
    assert "damaged" in checkpoints.warnings[0]


def test_a_full_disk_keeps_the_last_good_checkpoint(tmp_path, monkeypatch):
    def fill_disk(segment, path):
        path.write_bytes(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    chain, checkpoints = FakeChain(0, threads=1), Checkpoints(tmp_path)
    first = run_segment(chain, seconds=0)
    checkpoints.save([first])
    monkeypatch.setattr(checkpoint, "save_segment", fill_disk)
    checkpoints.save([first.then(run_segment(chain, seconds=0))])

    assert "No space left" in checkpoints.warnings[0]
    assert Checkpoints(tmp_path).load(0).iterations == 1
    assert [path.name for path in tmp_path.iterdir()] == ["chain-0.npz"]
