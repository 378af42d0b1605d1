"""CSV logs, of every state and input or of a car's poses and commands."""

import numpy as np
import pytest
from fit_cases import (
    DELAY,
    DURATION,
    GAIN,
    LENGTH,
    command,
    drive,
    fitted,
    read,
    sensors,
    wrapped,
    write_csv,
)

from bayes_mpc import Learner, load_scenario
from bayes_mpc.errors import BayesMpcError

HEADER = ["time", "y", "phi", "delta", "kappa", "x", "v", "omega", "accel"]


def simulate(scenario, theta, start, inputs, rng):
    x = [np.array(start, dtype=float)]
    for u in inputs:
        noise = scenario.process_noise * rng.standard_normal(len(start))
        x.append(scenario.dynamics(x[-1], u, theta).full()[:, 0] + noise)
    return np.array(x)


def text_of(header, rows):
    cells = [["" if np.isnan(value) else f"{value:.7f}" for value in row] for row in rows]
    return "".join(",".join(row) + "\n" for row in [header, *cells])


@pytest.fixture(scope="module")
def rows():
    scenario, t = load_scenario(), 0.1 * np.arange(201)
    u = np.column_stack([0.4 * np.cos(1.3 * t), 0.2 * np.cos(t)])
    theta = scenario.parameters(steering_gain=GAIN, trailer_length=LENGTH)
    x = simulate(scenario, theta, [0, 2.9, 0.1, 2.9, 0, 1], u[:-1], np.random.default_rng(0))
    x[:, [1, 3]] = wrapped(x[:, [1, 3]])
    assert np.ptp(x[:, 1]) > 6
    return np.column_stack([t, x, u])


@pytest.fixture
def fit_text(tmp_path):
    def fit(content, only_read=False, **keys):
        file = tmp_path / f"log_{len(list(tmp_path.iterdir()))}.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(file, **keys) if only_read else fitted(file, file.with_suffix(""), **keys)

    return fit


@pytest.fixture(scope="module")
def plain(rows, tmp_path_factory):
    file = tmp_path_factory.mktemp("csv") / "log.csv"
    file.write_text(text_of(HEADER, rows))
    return read(file).numbers


def test_known_parameters_are_recovered(rows, fit_text):
    plain = fit_text(text_of(HEADER, rows))
    for name, truth in (("steering_gain", GAIN), ("trailer_length", LENGTH)):
        assert abs(plain.mean[name] - truth) < 3 * plain.std[name] < 0.1 * truth


def european(text):
    return text.replace(",", ";").replace(".", ",")


def backwards(text):
    header, *lines = text.splitlines()
    return "\n".join([header, *reversed(lines)])


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: "sep=;\n" + european(text),
    "title in a code page": lambda text: f"Fahrt über x, y;;\n;;\n{european(text)}".encode(
        "cp1252"
    ),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,,,,,,\n"),
    "other case, padded": lambda text: text.upper().replace(",", " , "),
    "quoted commas": lambda t: '"' + european(t).replace(";", '","').replace("\n", '"\n"') + '"',
    "spaces and a comment": lambda text: "# " + text.replace(",", "  ").replace("-", "\u2212"),
    "a footer": lambda text: text + "Total,1,2,3,4,5,6,7,8\n",
    "newest first": backwards,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_way_of_saving_changes_nothing(rows, plain, fit_text, form):
    saved = SAVED_AS[form](text_of(HEADER, rows))
    np.testing.assert_array_equal(fit_text(saved, only_read=True).numbers, plain)


def test_units_and_other_names(rows, plain, fit_text):
    header = ["Time [ms]", "north", "Yaw (deg)", "wheel", "kappa", "x", "v", "omega", "accel"]
    text = text_of(header, rows * [1e3, 1, 180 / np.pi, 180 / np.pi, 1, 100, 1, 1, 1])
    text = text.replace("\n", "\n,m,,,rad,cm,m/s,rad/s,m/s2\n", 1)
    result = fit_text(text, only_read=True, fit__columns=["y=North", "delta = wheel (deg)"])
    np.testing.assert_allclose(result.numbers, plain, atol=1e-5)


def test_dates_for_times(rows, plain, fit_text):
    header, *lines = text_of(HEADER, rows).splitlines()
    times = np.datetime64("2025-12-31T23:59:50.000") + 100 * np.arange(len(lines))
    lines = [f"{time}Z,{line.partition(',')[2]}" for time, line in zip(times, lines, strict=True)]
    np.testing.assert_array_equal(fit_text("\n".join([header, *lines]), True).numbers, plain)


def test_holes_and_typing_errors_are_dropped_and_reported(rows, fit_text):
    flawed = np.delete(rows, range(150, 160), axis=0)
    flawed[20, 4], flawed[60, 3] = np.nan, flawed[60, 3] + 1.2
    lines = text_of(HEADER, flawed).splitlines()
    lines[100] = lines[100].replace(".", "o", 2).replace("o", ".", 1)
    result = fit_text("\n".join(lines))
    assert result.mean["steering_gain"] == pytest.approx(GAIN, rel=0.08)
    for phrase in ("4 steps: a value is missing", "1 gap", "in line 101"):
        assert phrase in result.text


def test_unmeasured_states_are_not_learned_from(rows, fit_text):
    result = fit_text(text_of(HEADER, rows), fit__unmeasured=["delta"])
    assert result.std["steering_gain"] == pytest.approx(1 / 7, rel=0.01)
    assert result.std["trailer_length"] < 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h, r: text_of(h, r * [1, 1, 57.3, 1, 57.3, 1, 1, 1, 1]), "in degrees"),
        (lambda h, r: text_of(h, r * [1e3, *[1] * 8]), "100 s apart"),
        (lambda h, r: text_of(h, np.random.default_rng(0).permutation(r)), "order of time"),
        (lambda h, r: text_of([*h[:-1], "X"], r).replace("x", "X"), "2 columns are called"),
        (
            lambda h, r: text_of(["when", *h[1:3], "angle", *h[4:]], r),
            "steering_command=COLUMN, time=COLUMN",
        ),
        (lambda h, r: text_of(h, r).replace(".", ","), "line 2 has 18 cells"),
        (lambda h, r: text_of(h, r).replace("phi", "phi (gon)"), "unit 'gon'"),
        (lambda h, r: european(text_of(h, r)).replace(",", ".", 1), "both decimal marks"),
        (lambda h, r: ";".join(h) + "\n" + "1.234;" * 8 + "1\n", "1.234 in line 2 may have"),
        (lambda h, r: text_of(h, []), "no rows"),
    ],
)
def test_doubtful_logs_get_a_message(rows, fit_text, change, message):
    with pytest.raises(BayesMpcError, match=message):
        fit_text(change(HEADER, rows))


def test_poses_and_commands_each_at_their_own_rate(fit_text):
    poses, joints = sensors()
    t = np.arange(0, DURATION, 0.05)
    table = np.full((len(poses) + len(joints) + len(t), 8), np.nan)
    table[: len(poses), :4] = poses
    table[len(poses) : -len(t), [0, 4, 5]] = joints
    table[-len(t) :, [0, 6, 7]] = np.column_stack([t, *command(t)])
    header = ["t", "X", "Y", "Heading", "delta", "Hitch angle", "speed_cmd", "Steering command"]
    result = fit_text(text_of(header, table[np.argsort(table[:, 0])]))
    assert result.mean["steering_gain"] == pytest.approx(GAIN, rel=0.01)
    assert result.mean["trailer_length"] == pytest.approx(LENGTH, rel=0.01)


def test_states_at_another_rate_are_resampled(fit_text):
    x, y, phi, kappa, delta = drive()
    t = np.arange(1, DURATION, 0.025) + 0.001
    v, steering = command(t - DELAY)
    omega, accel = (np.append(np.diff(values), 0) / 0.025 for values in (steering, v))
    table = [t, y(t), wrapped(phi(t)), delta(t), wrapped(kappa(t)), x(t), v, omega, accel]
    result = fit_text(text_of(HEADER, np.column_stack(table)))
    assert "resampled" in result.text
    assert result.mean["steering_gain"] == pytest.approx(GAIN, rel=0.01)
    assert result.mean["trailer_length"] == pytest.approx(LENGTH, rel=0.03)


PROBLEM = """
from bayes_mpc import Prior, Problem

def oven():
    return Problem(
        states=["T", "t"], inputs=["power"],
        parameters={"heating": Prior(1.0, 0.5), "best": Prior(2.0, 1.0)},
        dynamics=lambda x, u, p: [0.9 * x.T + p.heating * u.power, x.t + 1],
        terminal_cost=lambda x, p: (x.T - p.best) ** 2,
        dt=0.5, horizon=6, start=[0.0, 0.0], process_noise=0.05,
    )
"""


def test_a_users_problem_with_episodes_and_feedback_equals_telling_the_learner(fit_text, tmp_path):
    (tmp_path / "oven.py").write_text(PROBLEM)
    scenario, rng = load_scenario(tmp_path / "oven.py"), np.random.default_rng(1)
    learner, table = Learner(scenario), []
    for episode in range(5):
        u = rng.uniform(0, 1, (5, 1)).round(7)
        x = simulate(scenario, [1.4, 2.5], [0, 0], u, rng).round(7)
        cost = round((x[-1, 0] - 2.5) ** 2, 7)
        learner.tell(x, u, cost)
        columns = [episode] * 6, x[:, 1], x[:, 0], [*u[:, 0], np.nan], [*[np.nan] * 5, cost]
        table += list(np.column_stack(columns))
    text = text_of(["Episode", "t", "T", "Power", "Feedback"], table)
    result = fit_text(text, scenario=str(tmp_path / "oven.py"), learn_noise=False)
    np.testing.assert_allclose(result.belief.mean, learner.belief().mean, rtol=1e-9)
    np.testing.assert_allclose(result.belief.std, learner.belief().std, rtol=1e-9)


def test_words_in_the_feedback_column_equal_telling_them(fit_text, tmp_path):
    (tmp_path / "oven.py").write_text(PROBLEM)
    scenario, rng = load_scenario(tmp_path / "oven.py"), np.random.default_rng(1)
    learner, lines = Learner(scenario), ["episode,t,T,power,feedback"]
    for episode, said in enumerate(["better", "2/5", "0.5", " Better ", "PASS", "★★★★"]):
        u = rng.uniform(0, 1, (6, 1)).round(7)
        x = simulate(scenario, [1.4, 2.5], [0, 0], u[:-1], rng).round(7)
        learner.tell(x, u[:-1], said if episode else None)
        lines += [f"{episode},{k},{x[k, 0]},{u[k, 0]},{said * (k == episode)}" for k in range(6)]
    keys, text = {"scenario": str(tmp_path / "oven.py"), "learn_noise": False}, "\n".join(lines)
    result = fit_text(text, **keys)
    assert "1 word: the episode before is missing" in result.text
    np.testing.assert_allclose(result.belief.mean, learner.belief().mean, rtol=0.03)
    words = [o.word for o in fit_text(text, only_read=True, **keys).data.observations]
    assert words == [None, "2 stars", None, "better", "pass", "4 stars"]
    with pytest.raises(BayesMpcError, match="row 9: '05-Feb' is not understood.*spreadsheet"):
        fit_text(text.replace("2/5", "05-Feb"), **keys)
    with pytest.raises(BayesMpcError, match="both fail and pass, at .*rows 29 to 30"):
        fit_text(text.replace(",\n4,4,", ",fail\n4,4,"), **keys)


TANK = """
from bayes_mpc import Prior, Problem

def tank():
    return Problem(
        states=["core", "wall"], inputs=["power"], signals={"outside": 5.0, "wanted": 20.0},
        parameters={"heating": Prior(1.0, 0.5), "loss": Prior(0.3, 0.2, lower=0.0)},
        ode=lambda x, u, p: [
            p.heating * u.power - (x.core - x.wall),
            x.core - x.wall - p.loss * (x.wall - p.outside),
        ],
        measure=lambda x, p: {"probe": x.wall}, measurement_noise=[0.05],
        stage_cost=lambda k, x, u, p: (x.core - p.wanted) ** 2,
        dt=0.5, horizon=20, start=[5.0, 5.0], process_noise=0.01,
    )
"""


def test_a_hidden_state_from_files_at_uneven_rates_that_begin_while_it_is_hot(tmp_path):
    (tmp_path / "tank.py").write_text(TANK)
    rng, t = np.random.default_rng(2), np.arange(0, 150, 0.01)
    power, outside = rng.uniform(0, 8, 50).repeat(300), 5 + 3 * np.sin(t // 1 / 9)
    x = [np.array([60.0, 50.0])]
    for u, around in zip(power, outside, strict=True):
        flow = x[-1][0] - x[-1][1]
        x.append(x[-1] + 0.01 * np.array([1.4 * u - flow, flow - 0.2 * (x[-1][1] - around)]))
    seen = np.cumsum(rng.integers(20, 110, 220))
    probe = np.array(x)[seen, 1] + 0.05 * rng.standard_normal(len(seen))
    write_csv(tmp_path / "log/probe.csv", "time,probe", t[seen], probe)
    changes = np.where(np.diff(power, prepend=0), power, np.nan)  # written only when it changes
    write_csv(
        tmp_path / "log/rest.csv", "t,power,outside", *(c[::100] for c in (t, changes, outside))
    )
    result = fitted(tmp_path / "log", tmp_path / "out", scenario=str(tmp_path / "tank.py"))
    for name, truth in (("heating", 1.4), ("loss", 0.2)):
        assert abs(result.mean[name] - truth) < 3 * result.std[name] < 0.05 * truth
    with pytest.raises(BayesMpcError, match="no values for power, outside"):
        read(tmp_path / "log/probe.csv", scenario=str(tmp_path / "tank.py"))
