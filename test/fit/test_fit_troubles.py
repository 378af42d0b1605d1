"""Logs with ordinary trouble give the truth, or a finding that names the cause and the place."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fit_cases import command_line, fitted, read, write_csv
from log_plants import lag, lag_log
from scipy.optimize import least_squares
from scipy.signal import lfilter

from bayes_mpc import load_scenario
from bayes_mpc.data.table.csv_file import read_columns
from bayes_mpc.errors import BayesMpcError
from bayes_mpc.storage.run import Run

PLANTS = Path(__file__).with_name("log_plants.py")
LAG = f"{PLANTS}:lag"


def written(path, log):
    return write_csv(path, ",".join(log), *log.values())


@pytest.fixture
def fit(tmp_path):
    return lambda log, scenario=LAG, **keys: fitted(
        written(tmp_path / "log.csv", log), tmp_path / "out", scenario=scenario, **keys
    )


def assert_near(result, **truths):
    for name, truth in truths.items():
        assert abs(result.mean[name] - truth) < 3.5 * result.std[name] < 0.1 * truth


def test_fillers_and_a_frozen_sensor_are_left_out_counted_and_named_by_time_and_row(fit):
    log = lag_log()
    log["u"][130] = log["y"][[40, 400, 401]] = -9999
    log["y"][200:290] = log["y"][199]
    result = fit(log)
    assert_near(result, gain=2, tau=20)
    filler, frozen, in_input = result.findings
    assert "-9999, at 40 s (row 42 of log.csv); 400 to 401 s (rows 402 to 403" in filler
    assert "y is frozen, at 200 to 289 s (rows 202 to 291 of log.csv)" in frozen
    assert "u holds the filler value -9999, at 130 s (row 132" in in_input
    assert "90 samples: y is frozen" in result.text


def test_a_filler_in_an_input_that_is_written_only_when_it_changes_is_not_bridged(tmp_path):
    log = lag_log()
    log["u"] = np.where(np.diff(log["u"], prepend=0), log["u"], np.nan)
    log["u"][120] = -9999
    result = read(written(tmp_path / "log.csv", log), scenario=LAG)
    assert [piece.steps for piece in result.pieces] == [120, 439]


def test_a_dead_time_that_the_model_lacks_is_named_and_learned(fit, tmp_path):
    result = fit(lag_log(dead_time=3))
    assert_near(result, gain=2, tau=20)
    assert result.mean["u_delay"] == pytest.approx(3, abs=0.2)
    (finding,) = result.findings
    assert re.search(r"u acts with a delay of about (2\.9|3)", finding)
    for source in (tmp_path / "out/config.yaml", LAG):  # its data serves with or without the delay
        keys = {"start_from": tmp_path / "out", "out": tmp_path / f"next{source == LAG}"}
        with Run(load_scenario(source, keys)) as run:
            assert run.check.ok == (source != LAG)


def test_a_delay_to_learn_must_be_an_inputs():
    with pytest.raises(BayesMpcError, match="learn_delays: 'y=3' must be an input"):
        load_scenario(LAG, {"learn_delays": ["y=3"]})


def test_an_input_that_never_varies_is_named(fit):
    y = np.random.default_rng(0).normal(1.0, 0.02, 300)
    (finding,) = fit({"u": np.full(300, 0.5), "y": y}).findings
    assert "too little excitation for tau:" in finding


def test_halves_that_disagree_are_named_with_their_place(fit):
    result = fit(lag_log(gain=np.repeat([2.0, 2.06], 300)))
    assert re.search(
        r"meet at 299 s \(row 301 .* gain is (1.99|2).* and 2.0[56]", result.findings[-1]
    )


@pytest.mark.parametrize("gaps", [pytest.param(False, marks=pytest.mark.slow), True])
def test_dry_friction_with_a_hidden_speed(fit, gaps):
    scenario, rng = load_scenario(f"{PLANTS}:slide"), np.random.default_rng(0)
    force = (rng.uniform(3, 9, (4, 3)) * [[1], [-1], [1], [-1]]).repeat(400)
    x, rows = np.zeros(2), []
    for f in force:
        rows.append(x[0] + rng.normal(0, 1e-7))
        x = scenario.dynamics(x, f, [9.5, 20, 2]).full()[:, 0] + rng.normal(0, [1e-8, 3e-5])
    kept = (np.arange(4800) % 150 < 140) | (not gaps)
    log = {"time": np.arange(4800) / 1000, "q": np.array(rows), "force": force}
    result = fit({name: column[kept] for name, column in log.items()}, f"{PLANTS}:slide")
    assert_near(result, mass=9.5, viscous=20, dry=2)
    assert not result.findings


def race_car(turn_noise=0.0):
    """At rest for 10 s, then up to 18 m/s, with a gain of 0.9 and no understeer."""
    rng, t = np.random.default_rng(0), 0.04 * np.arange(2000)
    speed = np.clip(t - 10, 0, 13) + 5 * np.sin(t / 7) * np.clip((t - 23) / 10, 0, 1)
    told = 0.01 * (np.sin(t / 2.3) + np.sin(t / 0.9)) * np.clip((t - 14) / 5, 0, 1)
    turns = 0.04 * speed * np.tan(0.9 * told) / 3 + turn_noise * rng.normal(size=len(t)) * (
        speed > 0
    )
    yaw = np.cumsum(turns) - turns
    place = np.append(0, np.cumsum(0.04 * speed * np.exp(1j * (yaw + turns / 2)))[:-1])
    x, y, yaw = rng.normal([place.real, place.imag, yaw], [[0.003], [0.003], [2e-4]])
    return {"time": t, "x": x, "y": y, "yaw": yaw, "steering_command": told}


def test_a_heading_that_settles_is_left_out(fit):
    log = race_car()
    log["yaw"] += 0.8 * np.clip((11.8 - log["time"]) / 0.4, 0, 1)
    result = fit(log, "car", model__wheelbase=3.0)
    assert result.mean["steering_gain"] == pytest.approx(0.9, abs=0.03)
    begin, end = re.search(
        r"slides .* at (\S+) to (\S+) s \(rows", "".join(result.findings)
    ).groups()
    assert 9 < float(begin) < 11 and 11.8 < float(end) < 13.5


def test_turns_whose_noise_does_not_grow_with_speed_are_not_taken_for_understeer(fit):
    result = fit(race_car(turn_noise=5e-4), "car", model__wheelbase=3.0)
    assert result.mean["steering_gain"] == pytest.approx(0.9, abs=0.1)


def test_a_cars_frozen_pose_and_filler_command(tmp_path):
    log = race_car()
    for name in ("x", "y", "yaw"):
        log[name][1000:1050] = log[name][999]
    log["steering_command"][1500] = -9999
    file = written(tmp_path / "log.csv", log)
    filler, frozen = read(file, scenario="car", model__wheelbase=3.0).findings
    assert "steering_command holds the filler value -9999, at 60 s (row 1502" in filler
    assert "the pose is frozen, at 40 to 41.96 s (rows 1002 to 1051" in frozen


def test_the_test_of_a_right_model_has_the_sensors_error_and_a_band_that_covers(tmp_path):
    other = {name: column[100:] for name, column in lag_log(seed=1).items()}  # not from rest
    files = written(tmp_path / "a.csv", lag_log()), written(tmp_path / "b.csv", other)
    out = tmp_path / "out"
    code, text = command_line("fit", files[0], "--test", files[1], "--scenario", LAG, "--out", out)
    rms, band, within = map(float, re.search(r"y +(\S+) +\+/- (\S+) +(\d+) %", text).groups())
    assert (code, rms, band) == (0, pytest.approx(0.02, rel=0.1), pytest.approx(0.033, rel=0.1))
    assert 85 <= within <= 95
    stored = read_columns(out / "test.csv", ["y", "y.mean"])
    np.testing.assert_allclose(stored["y"], other["y"], rtol=1e-9)
    assert np.sqrt(np.mean((stored["y"] - stored["y.mean"]) ** 2)) == pytest.approx(rms, rel=0.01)
    assert (out / "figures/test.png").exists()


def test_a_test_file_that_cannot_be_used_stops_the_fit_before_it_writes(tmp_path):
    files = (
        written(tmp_path / "a.csv", lag_log()),
        write_csv(tmp_path / "b.csv", "u,z", [1, 0], [0, 1]),
    )
    words = files[0], "--test", files[1], "--scenario", LAG, "--out", tmp_path / "out"
    code, text = command_line("fit", *words)
    assert (code, (tmp_path / "out").exists()) == (1, False)
    assert re.search(r"(?s)--test: .*no values for y.*fit.test_columns=\[y=", text)


def test_a_wrong_model_is_fitted_to_simulate_as_well_as_least_squares_can(tmp_path):
    def response(gain, tau, u):
        return lfilter([0, gain * -np.expm1(-1 / tau)], [1, -np.exp(-1 / tau)], u)

    rng = np.random.default_rng(0)
    log = {"u": rng.uniform(0, 0.5, 600) + rng.uniform(0, 0.5, 6).repeat(100)}
    y = response(1.0, 4.0, log["u"]) + response(
        1.0, 80.0, log["u"]
    )  # two lags, for the model's one
    log["y"] = y + rng.normal(0, 0.003, len(y))
    best = least_squares(lambda p: response(*p, log["u"]) - y, [2, 20]).fun
    file, errors = written(tmp_path / "log.csv", log), []
    for flags in ([], ["--set", "learn_noise=true"]):
        out = tmp_path / f"out{len(flags)}"
        words = file, "--test", file, "--scenario", LAG, "--out", out, "--set", "report=false"
        errors.append(
            float(re.search(r"y +(\S+) +\+/- ", command_line("fit", *words, *flags)[1])[1])
        )
    assert errors[0] < 1.05 * np.sqrt(np.mean(best**2)) < errors[1]


@pytest.mark.slow
def test_a_problem_whose_only_parameter_is_a_function_is_fitted_and_tested(tmp_path):
    files = [written(tmp_path / f"{seed}.csv", lag_log(seed)) for seed in (0, 1)]
    words = files[0], "--test", files[1], "--scenario", f"{PLANTS}:leak", "--set", "report=false"
    code, text = command_line("fit", *words, "--out", tmp_path / "out")
    assert (code, float(re.search(r"y +(\S+) +\+/- ", text)[1]) < 0.025) == (0, True)


def test_a_log_in_microseconds_is_put_on_steps_as_one_in_seconds_is(tmp_path):
    log = lag_log()
    slow = read(written(tmp_path / "slow.csv", log), scenario=LAG)
    log["time"] = 5e-7 * log["time"]
    fast = read(written(tmp_path / "fast.csv", log), scenario=LAG, dt=5e-7)
    np.testing.assert_allclose(fast.numbers, slow.numbers)
    assert fast.pieces[0].origin.describe(3) == "1.5e-06 s (row 5 of fast.csv)"


def test_an_output_with_an_odd_name_is_refused_for_that():
    with pytest.raises(BayesMpcError, match=r"'level \(m\)' needs a name of letters.*fit.columns"):
        load_scenario(replace(lag(), measure=lambda x, p: {"level (m)": x.y}))


def test_a_log_with_such_times_and_50_000_columns(tmp_path):
    log, more = lag_log(rows=40), 50_000
    header = ",".join(["time", *(f"channel_{i}" for i in range(more)), "u", "y"])
    lines = [
        f"2024_04_23_11_59_{k:02}_788,{'0.5,' * more}{u},{y}"
        for k, u, y in zip(*log.values(), strict=True)
    ]
    (tmp_path / "wide.csv").write_text("\n".join([header, *lines]))
    expected = read(written(tmp_path / "log.csv", log), scenario=LAG).numbers
    np.testing.assert_array_equal(read(tmp_path / "wide.csv", scenario=LAG).numbers, expected)
