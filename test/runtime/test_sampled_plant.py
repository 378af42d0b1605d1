"""What a user's Plant is asked, and what is learned from it."""

import sys
from collections import Counter

import numpy as np
import pytest
from rig import BRAKE, DT, TICK, TankRig

from bayes_mpc.errors import ConfigError
from bayes_mpc.loading.own_plant import find_plant
from bayes_mpc.settings.keys import GENERAL_KEYS

(PLANT,) = (key for key in GENERAL_KEYS if key.name == "plant")


def test_an_episode_is_recorded_as_it_was_applied_and_the_next_needs_no_arming():
    rig = TankRig().start()
    seen, outcome = rig.finish()
    assert seen.states.ravel().tolist() == list(range(40)) and (seen.inputs == 1).all()
    assert (outcome.stop_reason, rig.feedback) == ("", [39])
    assert rig.braking()[-2:] == [(pytest.approx(rig.now - DT), False), (rig.now, True)]
    rig.run(20)
    rig.episodes.request(1)
    assert rig.finish()[0].steps == 39 and not rig.warnings


@pytest.mark.parametrize("first_solve", [0.0, 0.06, 0.1, 0.34])
def test_each_period_has_one_read_and_one_input_however_slow_the_first_solve(first_solve):
    rig = TankRig()
    answer, rig.answer = rig.answer, lambda x: None
    rig.start().run(first_solve)
    rig.answer = answer
    rig.control([3.0])
    seen, _ = rig.finish()
    rig.run(1)
    assert np.diff(seen.states.ravel()).tolist() == [1.0] * 39
    kinds = (c if isinstance(c, str) else "apply" for _, c in rig.tank.calls)
    periods = (int((time - TICK / 2) / DT) for time, _ in rig.tank.calls)
    counts = Counter(zip(periods, kinds, strict=True))
    assert set(counts.values()) == {1}
    missing = [c for k in range(int(rig.now / DT)) for c in ("read", "apply") if not counts[k, c]]
    assert missing == ["apply"] * (first_solve >= DT)  # the first answer was waited for in vain


def test_nothing_brakes_a_plant_that_is_resetting_until_it_is_disarmed():
    rig = TankRig()
    rig.tank.ready = False
    rig.episodes.request(0)
    rig.run(1)
    rig.arm()
    rig.run(20)
    assert [call for _, call in rig.tank.calls[-20:]] == ["reset", "read"] * 10 and not rig.states
    rig.disarm()
    assert rig.tank.calls[-1] == (rig.now, BRAKE)
    rig.run(1)
    assert "reset" not in [call for _, call in rig.tank.calls[-20:]]


@pytest.mark.parametrize("given", [{"levl": 0.0}, [1.0, 2.0], "high", [1e300], [-9999.0]])
def test_outputs_that_cannot_be_used_are_named_brake_the_plant_and_are_not_learned(given):
    rig = TankRig().start()
    rig.run(1)
    rig.alter = lambda outputs: given
    seen, outcome = rig.finish()
    assert "output" in outcome.stop_reason or "must give level" in outcome.stop_reason
    assert seen.states.ravel().tolist() == list(range(11)) and rig.tank.calls[-1][1] == BRAKE
    assert rig.arm() == outcome.stop_reason
    rig.alter = lambda outputs: outputs
    assert not rig.start(1).finish()[1].stop_reason


def test_a_plant_is_named_as_a_scenario_is(tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    source = "from bayes_mpc import Plant\nclass Rig(Plant):\n    read = apply = print\n"
    for path in ("rigs.py", "lab/rigs.py"):
        (tmp_path / path).write_text(source)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for reference in ("rigs.py", "rigs.py:Rig", "rigs:Rig", "lab.rigs:Rig"):
        assert find_plant(PLANT.check(reference)).__name__ == "Rig"
    for reference, words in {"no.rigs:Rig": "plant's module", "no.py": "plant file"}.items():
        with pytest.raises(ConfigError, match=words):
            find_plant(reference)
