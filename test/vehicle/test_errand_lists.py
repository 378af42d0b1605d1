import math

import numpy as np
import pytest

from bayes_mpc import load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.errors import ConfigError, StorageError
from bayes_mpc.vehicle.errands.listing import read_errands
from bayes_mpc.vehicle.errands.record import read_records
from bayes_mpc.vehicle.errands.simulated_car import SimulatedCar, Truth
from bayes_mpc.vehicle.geometry.occupancy import read_map
from bayes_mpc.vehicle.yard import ERRANDS, MAP

SIZES = 0.45, 0.1, 0.3, 0.12, 0.75, 0.3


def written(folder, text):
    (folder / "errands.yaml").write_text(text)
    return folder / "errands.yaml"


def test_a_list_is_read_with_its_map_beside_it(tmp_path):
    text = "map: m.yaml\nstart: &home [1, 010, 1e-1]\nerrands:\n- calibrate:\n- go_to: *home\n"
    listed = read_errands(written(tmp_path, text + "- follow: [[0, 0], [1, 2]]\nobstacles: []"))
    assert (listed.map, listed.start.tolist()) == (tmp_path / "m.yaml", [1, 10, 0.1])
    assert [(kind, goal.tolist()) for kind, goal in listed.errands] == [
        ("calibrate", []),
        ("go_to", [[1, 10, 0.1]]),
        ("follow", [[0, 0], [1, 2]]),
    ]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("start: [0, 0, 0]", "has no errands"),
        ("errands:\n- goto: [1, 2, 3]", "line 2.*Did you mean 'go_to'"),
        ("errands:\n- go_to: [1, 2]", r"line 2: go_to takes \[x, y, heading\]"),
        ("errands:\n- dock: [1, .nan, 0]", "line 2: dock takes"),
        ("errands:\n- dock: [1, 2, 90]", "radians"),
        ("errands:\n- dock: [1, 2, 0]\n  go_to: [1, 2, 0]", "of its own"),
        ("errands:\n- follow: [[1, 2], [1, 2, 0]]", "all"),
        ("errands: [calibrate]\nerrands: [calibrate]", "line 2.*twice"),
        ("errands: [calibrate]\nobstacles: [[[0, 0], [1, 1]]]", "number 1"),
    ],
)
def test_a_broken_list_is_refused_with_the_line(tmp_path, text, cause):
    with pytest.raises(ConfigError, match=cause):
        read_errands(written(tmp_path, text))


def test_the_simulated_car_settles_on_the_circle_of_geometry():
    truth = Truth(0.6, steering_gain=0.8, steering_offset=0.02, steering_lag=0.1, delay=0.25)
    car = SimulatedCar(load_scenario("drive.yaml"), truth, np.zeros(4))
    car.drive(1.0, 0.2)
    car.drive(1.0, 0.2)
    assert not car.state.any()
    for _ in range(100):
        before = car.state
        car.drive(1.0, 0.2)
    radius = 0.33 / math.tan(0.18)
    assert car.state[2] - before[2] == pytest.approx(0.1 / radius)
    hitch = math.atan(0.12 / radius) + math.asin(0.6 / math.hypot(radius, 0.12))
    assert car.read()[1] == pytest.approx(-hitch, rel=1e-4)


@pytest.mark.slow
def test_drive_needs_no_arguments(tmp_path, monkeypatch):
    pytest.importorskip("shapely", reason="contact is judged by Shapely")
    from exact_contact import solid_of, swept_gap

    monkeypatch.chdir(tmp_path)
    assert main(["drive"]) == 0
    (folder,) = (tmp_path / "runs").iterdir()
    records, solid = read_records(folder), solid_of(occupancy=read_map(MAP))
    assert [r.kind for r in records] == [errand.kind for errand in read_errands(ERRANDS).errands]
    assert all(swept_gap(solid, SIZES, r.states, 0.1, 1) > 0 for r in records)
    assert records[2].states[-1, :2] == pytest.approx([5, 6.6 - 0.87], abs=0.1)


def test_a_failed_errand_is_reported_and_the_next_is_run(tmp_path, capsys):
    errands = "errands: [go_to: [2, 2, 0], follow: [[0, 0], [0.6, 0], [1.2, 0]]]"
    path = written(tmp_path, f"obstacles: [[[1, 1], [3, 1], [2, 3]]]\n{errands}")
    command = ["drive", "--errands", str(path), "--out", str(tmp_path / "run")]
    assert main(command) == 1
    failed, followed = read_records(tmp_path / "run")
    assert (failed.cause, failed.distance, followed.status) == ("goal_occupied", 0, "arrived")
    assert followed.states[-1, :2] == pytest.approx([1.2, 0], abs=0.1)
    page = (tmp_path / "run" / "report.html").read_text()
    assert "1 of 2" in page and "goal_occupied" in page and "figures/errands.png" in page
    assert main(command) and "already holds a run" in capsys.readouterr().err
    (tmp_path / "run" / "errands.json").write_text('{"format": 1, "errands": [{}]}')
    with pytest.raises(StorageError, match="damaged"):
        read_records(tmp_path / "run")
