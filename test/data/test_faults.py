"""Filler values and frozen sensors are found, and what only looks like them is not."""

import numpy as np
import pytest
from scipy.signal import lfilter

from bayes_mpc.data.faults import episode_faults, input_faults, left_out, output_faults


def lag(seed, noise=0.02):
    rng = np.random.default_rng(seed)
    u = rng.uniform(0, 1, 15).repeat(40)
    return u, lfilter([0, 0.1], [1, -0.95], u) + rng.normal(0, noise, len(u))


@pytest.mark.parametrize("filler", [-9999, 999.9, 65535, 1e30, -1, 0])
def test_fillers_in_an_output_single_and_in_a_run(filler):
    for seed in range(10):
        y, rows = 1 + lag(seed)[1], [17, 130, *range(300, 315), 599]
        y[rows] = filler
        (fault,) = output_faults("y", y)
        assert (fault.cause, fault.value, fault.rows.tolist()) == ("filler", filler, rows)
    assert "at step 17; step 130; steps 300 to 314; and at 1 more" in fault.text()


def test_two_kinds_of_filler_and_one_that_is_most_of_the_column():
    y = lag(0)[1]
    y[:400], y[500] = -9999, 32767
    assert {fault.value for fault in output_faults("y", y)} == {-9999, 32767}


def test_an_input_is_doubted_only_beyond_its_limits_or_for_a_customary_filler():
    u = lag(0)[0]
    u[130], u[200] = -9999, 40
    assert [fault.value for fault in input_faults("u", u, 0, 1)] == [-9999, 40]
    assert [fault.value for fault in input_faults("u", u)] == [-9999]
    assert not input_faults("u", 100 * lag(0)[0], 0, 1)  # other units
    assert not input_faults("u", 999.0 * (np.arange(99) == 5), 0, 1000)  # a pulse


@pytest.mark.parametrize("rows", [slice(200, 290), slice(100, 110), slice(550, 600)])
def test_a_frozen_sensor(rows):
    found = 0
    for seed in range(20):
        y = lag(seed)[1]
        y[rows] = y[rows.start - 1]
        found += (
            np.flatnonzero(left_out(output_faults("y", y), 600)).tolist() == [*range(600)][rows]
        )
    assert found >= 19


def test_a_slow_sensors_repeats_are_no_samples():
    y = lag(0)[1][::5].repeat(5)
    assert np.flatnonzero(~left_out(output_faults("y", y), 600)).tolist() == [*range(0, 600, 5)]


SOUND = {
    "an encoder at a steady speed": lambda seed: np.floor(np.arange(600) / (2 + seed / 7)) / 10,
    "noisy": lambda seed: lag(seed)[1],
    "coarse": lambda seed: lag(seed, 0.005)[1].round(1),
    "rounded near its noise": lambda seed: lag(seed, 0.005)[1].round(2),
    "at the end of its range": lambda seed: lag(seed)[1].clip(0.6, 1.3),
    "an encoder that stops": lambda seed: np.cumsum((lag(seed, 0)[1] - 1).clip(0)).round(3),
    "a state that holds an input": lambda seed: lag(seed)[0],
    "a counter that wraps": lambda seed: np.arange(600.0) % (24 + seed),
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_columns_are_left_alone(kind):
    assert not [fault for seed in range(30) for fault in output_faults("y", SOUND[kind](seed))]


def test_an_episode_in_which_nothing_moves_but_the_inputs():
    still, inputs = np.zeros((31, 2)), np.linspace(-1, 1, 30)[:, None]
    assert [fault.cause for fault in episode_faults("ab", still, inputs)] == ["frozen"] * 2
    assert not episode_faults("ab", still, 0 * inputs)
