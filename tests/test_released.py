"""A program written against the last release keeps working. Additions are free."""

from pathlib import Path

from tests.surface import arguments, surface

RELEASED = set((Path(__file__).parent / "fixtures" / "released.txt").read_text().splitlines())


def broken(released, now):
    """What has gone, and what a caller of something released must now give."""
    allowed = now | {line.replace(" may take ", " needs ") for line in now}
    known = {owner(line) for line in released}
    demands = {line for line in now - released if " needs " in line and owner(line) in known}
    return sorted(released - allowed | demands)


def owner(line):
    words = line.split()
    return words[1] if words[0] == "command" else words[0]


def test_every_released_name_argument_and_flag_remains():
    assert broken(RELEASED, surface()) == []


def test_the_check_tells_additions_from_breaks():
    def breaks(function):
        return broken(set(arguments("f", lambda a, b=1: 0)), set(arguments("f", function)))

    assert not breaks(lambda a=0, b=1, c=2, *, d=3: 0)
    assert breaks(lambda a: 0)
    assert breaks(lambda a, b: 0)
    assert breaks(lambda a, c=2, b=1: 0)
    assert breaks(lambda a, *, b=1: 0)
    assert breaks(lambda a, b=1, *, c: 0)
