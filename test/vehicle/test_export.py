"""`bayes-mpc export`, judged by putting its values into the drivers' own formulas."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from bayes_mpc.cli.main import main
from bayes_mpc.inference.belief import Belief
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import FORMAT_VERSION, Header, StartingBelief, encode

VESC = """/**:
  ros__parameters:
    speed_to_erpm_gain: 4000  # by tape measure
    steering_angle_to_servo_gain: -1.2
    steering_angle_to_servo_offset: "0.52"
vesc_to_odom_node:
  ros__parameters: {wheelbase: .25, steering_angle_to_servo_gain: -1.2}
"""
CONTROLLER = "steering:\n  ros__parameters:\n    wheelbase: 0.33\n"
GAIN, OFFSET, SPEED = 0.8, 0.04, 0.9


def belief(calibration=None, **values):
    mean, std = np.array(list(values.values())).T
    ends = mean - 1.645 * std, mean + 1.645 * std
    return Belief(tuple(values), mean, np.diag(std**2), *ends, np.zeros(1), 0.1, calibration)


@pytest.fixture
def export(tmp_path, capsys):
    def run(
        text, to="vesc", gain=(GAIN, 0.002), speed=(SPEED, 0.003), out="new.yaml", keys=(), **more
    ):
        config = Journal(Path(__file__).parents[1] / "fixtures/format_2/run").config()
        config |= {"model.wheelbase": 0.33, "model.max_steering": 0.3}
        config["prior.steering_gain.lower"] = 0.5
        config.update(keys)
        prior = belief(steering_gain=(1, 0.2), steering_offset=(0, 0.03))
        header = Header(
            *(FORMAT_VERSION, "abc", config, ("x",), ("u",), ("", "rad"), prior),
            calibration_priors={"speed_gain": (1.0, 0.1, ""), "steering_play": (0.0, 0.03, "rad")},
        )
        calibration = belief(speed_gain=speed, **more)
        found = belief(calibration, steering_gain=gain, steering_offset=(OFFSET, 1e-3))
        (tmp_path / "journal.jsonl").write_text(encode(header) + encode(StartingBelief(found)))
        own, copy = tmp_path / "own.yaml", tmp_path / out
        own.write_text(text)
        code = main(["export", str(tmp_path), "--to", to, str(own), "--out", str(copy)])
        assert own.read_text() == text
        return code, "".join(capsys.readouterr()), copy.read_text() if copy.exists() else ""

    return run


def test_a_corrected_vesc_steers_and_moves_as_told(export):
    code, said, copy = export(VESC)
    shared, odometry = (node["ros__parameters"] for node in yaml.safe_load(copy).values())
    gain, offset = (float(shared[f"steering_angle_to_servo_{n}"]) for n in ("gain", "offset"))
    for angle in (-0.3, 0.0, 0.2):
        as_commanded_before = (gain * angle + offset - 0.52) / -1.2
        assert GAIN * as_commanded_before + OFFSET == pytest.approx(angle, abs=1e-4)
    assert SPEED * shared["speed_to_erpm_gain"] / 4000 == pytest.approx(1, abs=1e-4)
    assert odometry == {"wheelbase": 0.33, "steering_angle_to_servo_gain": gain}
    assert code == 0 and "# by tape measure" in copy and "-1.5062 to -1.4939" in said

    rng = np.random.default_rng(0)
    draws = 0.52 + 1.2 * rng.normal(OFFSET, 1e-3, 20000) / rng.normal(GAIN, 0.002, 20000)
    row = next(line for line in said.splitlines() if "servo_offset" in line).split()
    assert [float(row[3]), float(row[5])] == pytest.approx(np.quantile(draws, [0.05, 0.95]), 2e-4)


@pytest.mark.parametrize(
    ("lines", "driven"),
    [
        (["traction_wheels_radius: 0.05", "rear_wheels_radius: 0.0"], "traction_wheels_radius"),
        (["front_wheel_radius: 0.05", "rear_wheel_radius: 0.05"], "rear_wheel_radius"),
        (["front_steering: false", "front_wheels_radius: 0.05"], "front_wheels_radius"),
    ],
)
def test_a_corrected_steering_controller(export, lines, driven):
    _, said, copy = export(CONTROLLER + "".join(f"    {line}\n" for line in lines), "ros2_control")
    new = yaml.safe_load(copy)["steering"]["ros__parameters"]
    angles = np.linspace(-0.3, 0.3, 61)
    wheels = GAIN * np.arctan(np.tan(angles) / 0.33 * new["wheelbase"])
    assert np.polyfit(angles, wheels, 1)[0] == pytest.approx(1, abs=1e-3)
    assert SPEED * 0.05 / new[driven] == pytest.approx(1, abs=1e-4)
    row = next(line for line in said.splitlines() if line.startswith("steering offset"))
    assert math.isclose(GAIN * float(row.split()[2]) + OFFSET, 0, abs_tol=1e-5)


def test_an_inverted_steering_keeps_its_sign_and_loses_its_offset(export):
    copy = export(VESC, keys={"scenario": "vehicle", "car.invert_steering": True})[2]
    offset = float(yaml.safe_load(copy)["/**"]["ros__parameters"]["steering_angle_to_servo_offset"])
    assert GAIN * -(offset - 0.52) / -1.2 + OFFSET == pytest.approx(0, abs=1e-4)


def test_what_the_data_did_not_determine_is_refused(export):
    code, said, copy = export(VESC, speed=(0.95, 0.09))
    assert code == 0 and "speed_to_erpm_gain: 4000 " in copy and "narrowed speed_gain only" in said
    code, said, copy = export(VESC, gain=(0.501, 0.002), speed=(1, 0.1), out="other.yaml")
    assert code and not copy and "held at prior.steering_gain.lower" in said


@pytest.mark.parametrize(
    ("play", "words"),
    [
        ((0.011, 0.012), "narrowed steering_play only"),
        ((0.134, 0.008), "raise prior.steering_play.std"),
        ((0.078, 0.005), ""),
        ((0.002, 0.002), ""),
    ],
)
def test_the_steering_is_corrected_only_if_the_data_gave_its_play(export, play, words):
    code, said, copy = export(VESC, steering_play=play)
    assert code == 0 and words in said and "speed_to_erpm_gain: 4000 " not in copy
    assert ("servo_gain: -1.2\n" in copy) == ('"0.52"' in copy) == bool(words)


def test_nothing_is_overwritten_or_corrected_twice(export):
    code, said, _ = export(VESC, out="own.yaml")
    assert code and "overwrites nothing" in said
    assert "corrections already" in export(export(VESC)[2])[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CONTROLLER, "does not set steering_angle_to_servo_gain"),
        (VESC.replace("-1.2}", "-1.3}"), "-1.2 on line 4, -1.3 on line 7"),
        (VESC.replace("4000", "4.000,5"), "line 3: speed_to_erpm_gain is '4.000,5'"),
        (VESC.replace("4000", "0.0"), "cannot be 0"),
        (VESC.replace("-1.2\n", "&g -1.2\n").replace("-1.2}", "*g}"), "an anchor or an alias"),
    ],
)
def test_a_file_that_cannot_be_corrected(export, text, words):
    code, said, copy = export(text)
    assert code and words in said and not copy
