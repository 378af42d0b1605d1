"""One yard serves every test that solves, since each yard is a build of its own."""

import json
import math

import numpy as np
import pytest
from PIL import Image

from bayes_mpc import Learner, Mpc, load_scenario
from bayes_mpc.errors import ConfigError
from bayes_mpc.learning.plants.simulated import SimulatedPlant
from bayes_mpc.loading.resuming import resumed_scenario
from bayes_mpc.loading.scenarios import scenario_from

pytest.importorskip("shapely", minversion="2", reason="contact is judged by Shapely")
import shapely
from exact_outline import gaps, least_gap, parking_error

GATE = [[[9, y], [9.2, y], [9.2, 60 * y], [9, 60 * y]] for y in (-0.7, 0.7)]
INSIDE_OF_A_BEND = [[-2, 1.6], [9.4, 1.6], [9.4, 19], [-2, 19]]


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("dock.yaml")


def state(scenario, **values):
    values.setdefault("kappa", values["phi"])
    return np.array([values.get(name, 0.0) for name in scenario.state_names])


def test_it_pulls_forward_and_turns_into_the_bay_untouched_with_a_wrong_draw(scenario):
    mpc = Mpc(scenario)
    plant = SimulatedPlant(scenario, mpc)
    start = state(scenario, x=11.5, y=2.5, phi=math.pi / 2)
    truth = scenario.parameters(trailer_length=3.5, steering_gain=0.85, goal_y=0.2)
    wrong, errors = scenario.parameters(goal_y=0.2), []
    for noise in np.zeros((scenario.steps, 6)), *(plant.trial(i).process_noise for i in range(5)):
        x = mpc.rollout(start, wrong, truth, noise).states
        errors.append(parking_error(scenario, x[-1], truth))
        assert x[10, scenario.state_names.index("v")] > 0 and least_gap(scenario, x) > 0.1
    # Noise in the last metre pushes the tail sideways, where no steering can follow.
    assert np.less(errors[0], (0.03, 1)).all() and np.less(np.median(errors, 0), (0.1, 3)).all()


def test_the_limits_hold_only_where_the_exact_outline_is_clear_and_waste_little(scenario):
    rng = np.random.default_rng(0)
    x, y, phi, hitch = rng.uniform([1, -5, -4, -0.7], [16, 14, 4, 0.7], (1500, 4)).T
    states = np.transpose([y, phi, 0 * x, phi + hitch, x, 0 * x])
    rows = ["clearance" in name for name in scenario.limit_names]
    planned = -scenario.limit_excess.map(len(x))(states.T).full()[rows].max(axis=0)
    exact = gaps(scenario, states)
    assert (planned > 0).sum() > 200 and (exact == 0).sum() > 200
    assert (planned < exact)[planned > 0].all()
    assert (planned > exact - 0.21)[(exact > 0) & (exact < 0.7)].all()


def test_a_guess_in_another_yard_and_vehicle_ends_in_the_bay_and_touches_nothing():
    bay = [-3.0, 4.0, -2.0]
    out = np.exp(1j * bay[2])
    cup = complex(*bay[:2]) + out * np.array(
        [2 + 1.3j, -0.7 + 1.3j, -0.7 - 1.3j, 2 - 1.3j, 2 - 2j, -1 - 2j, -1 + 2j, 2 + 2j]
    )
    model = {"wheelbase": 1.2, "nose": 1.6, "width": 1, "tail": 2.4, "trailer_width": 1.3}
    model |= {"start_x": [-2, -1], "start_y": [-6, -5], "start_heading": [3.0, 3.2], "bay": bay}
    obstacles = [np.c_[cup.real, cup.imag].tolist(), "[[1, -2], [3, -2], [2, 0]]"]
    other = load_scenario("dock", {"model": {**model, "obstacles": obstacles}})
    start = state(other, x=-1.5, y=-5.5, phi=-3.14)  # a turn away from the range's
    states, _ = other.guess(0, start, other.parameters())
    assert states[0] == pytest.approx(start) and least_gap(other, states) > 0.1
    assert parking_error(other, states[-1], other.parameters()) == pytest.approx((0, 0), abs=1e-6)
    assert np.abs(np.diff(states[:, [0, 1, 3, 4]], axis=0)).max() < 0.5


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"obstacles": [[[1, 0], [1.1, 0], [1, 0.1]]]}, "bay is blocked.*x 1.00 to 1.10"),
        ({"obstacles": GATE, "start_x": [13, 14]}, "bay is blocked: every way .* too narrow"),
        ({"area": [0, 20, -5, 20]}, "bay is blocked.*leaves model.area"),
        ({"start_x": [10, 17.5]}, "start region is blocked.*x 18.00 to 19.00"),
        ({"obstacles": [[1, 0], [2, 0], [1, 1]]}, "list of polygons.* number 1"),
        ({"obstacles": "[[[1, 0], [2, nan], [1, 1]]]"}, "list of polygons.* number 1"),
        ({"map": "yard.yaml", "map_topic": "/map"}, "set only one"),
    ],
)
def test_a_yard_that_cannot_work_is_refused_with_the_reason(keys, cause):
    with pytest.raises(ConfigError, match=cause):
        load_scenario("dock", {"model": keys})


@pytest.mark.parametrize(
    "keys, cause",
    [
        (
            {"model.area": [-1.5, 12.5, -1.6, 18], "model.obstacles": [INSIDE_OF_A_BEND]},
            "found no route",
        ),
        ({"horizon": 30}, "takes about .* Raise horizon"),
    ],
)
def test_a_start_with_no_route_is_refused_before_anything_moves(keys, cause):
    tight = load_scenario(
        "dock",
        {
            **keys,
            "model.start_heading": [-1.57, -1.57],
            "model.start_y": [8, 9],
            "model.start_x": [11, 11],
        },
    )
    with pytest.raises(ConfigError, match=cause):
        tight.guess(0, state(tight, x=11, y=8, phi=-1.57), tight.parameters())


def test_a_draw_with_weak_steering_gets_a_hasty_route_and_no_refusal():
    small = load_scenario("f1tenth_dock")
    weak = small.parameters(steering_gain=0.72, steering_offset=-0.04, trailer_length=0.68)
    states, _ = small.guess(0, state(small, x=4.53, y=3.35, phi=1.75, kappa=1.83), weak)
    assert parking_error(small, states[-1], weak) == pytest.approx((0, 0), abs=1e-6)


def test_a_run_keeps_its_map_after_the_file_has_gone(tmp_path):
    pixels = np.full((120, 100), 254, dtype=np.uint8)
    pixels[10:14, 20:28] = 0
    Image.fromarray(pixels).save(tmp_path / "yard.pgm")
    fields = {"image": "yard.pgm", "resolution": 0.25, "origin": [-4, -6, 0], "free_thresh": 0.2}
    (tmp_path / "yard.yaml").write_text(json.dumps(fields))
    (tmp_path / "config.yaml").write_text("scenario: dock\nmodel: {map: yard.yaml}")
    stored = load_scenario(tmp_path / "config.yaml").settings.lasting()
    for file in tmp_path.iterdir():
        file.unlink()
    yard = resumed_scenario(stored, {"out": "run"}).vehicle.yard
    solid = shapely.union_all([shapely.Polygon(p) for p in yard.obstacles])
    assert solid.intersection(shapely.box(-3.9, -5.9, 20.9, 23.9)).equals(
        shapely.box(1, 20.5, 3, 21.5)
    )
    with pytest.raises(ConfigError, match="cannot read .*other.yaml"):
        scenario_from({**stored, "model.map": tmp_path / "other.yaml"})


def test_an_episode_that_ends_outside_the_bay_says_so(scenario):
    said = []
    for x, phi in (5.4, 0.0), (6.5, 0.0), (5.3, math.tau - 0.18):
        states = [state(scenario, x=x, y=5.3 * math.sin(phi), phi=phi)] * scenario.episode_length
        said.append(Learner(scenario).tell(states, np.zeros((scenario.steps, 2))).findings)
    docked, short, crooked = ([f for f in findings if "not dock" in f] for findings in said)
    assert not docked and "1.20 m and 0 degrees" in short[0] and "10 degrees" in crooked[0]
