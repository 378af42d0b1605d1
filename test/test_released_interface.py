"""What a release offered, every later one offers. Lines are added to the list, never removed."""

from pathlib import Path

import pytest

pytest.importorskip("bayes_mpc_msgs.msg", reason="ROS 2 is not sourced; use ./run test")

from interface_listing import interface

RELEASED = set((Path(__file__).parent / "fixtures" / "interface.txt").read_text().splitlines())


def test_the_released_interface_still_stands():
    present = interface()
    assert sorted(RELEASED - present) == []

    def subjects(lines, kind):
        return {tuple(line.split()[1:3]) for line in lines if line.startswith(kind)}

    released = subjects(RELEASED, "argument")
    functions = {function for function, _ in released}
    required = subjects(present, "argument") - subjects(present, "optional") - released
    assert [pair for pair in required if pair[0] in functions] == []
