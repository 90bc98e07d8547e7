import pytest

from connectotype.runs import progress
from connectotype.samplers.running.segments import Segment


def test_neither_compiling_nor_resumed_iterations_count_towards_the_speed():
    pace = progress.Pace(100)
    assert pace.seconds_left(0, 40) is None
    assert pace.seconds_left(60, 41) is None
    assert pace.seconds_left(70, 46) == pytest.approx(108)


def test_the_time_left_follows_a_change_of_speed():
    pace = progress.Pace(100)
    for done in range(21):
        pace.seconds_left(done, done)
    left = [pace.seconds_left(20 + 5 * more, 20 + more) for more in range(1, 11)]
    assert left[-1] == pytest.approx(70 * 5)


def test_a_log_shows_the_time_left_until_the_end(monkeypatch, capsys):
    display, now = progress.Display(), 0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now)
    with display.sampling(4):
        for done in range(5):
            now = 30 * done
            display.update([Segment([{"n_types": 3}] * done, done=done == 4)])
    lines = capsys.readouterr().err.splitlines()
    assert lines[1] == "Sampling  50% 0:01:00 about 0:01:00 left, 0 of 1 chains done, types: 3"
    assert lines[3] == "Sampling 100% 0:02:00 1 of 1 chains done, types: 3"
