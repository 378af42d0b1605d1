import dataclasses

import numpy as np
import pytest
from report_cases import (
    ON_A_CAR,
    Page,
    belief,
    episode,
    own_header,
    trailer_header,
    trajectory,
    write_run,
)

from bayes_mpc.cli.main import main
from bayes_mpc.errors import StorageError
from bayes_mpc.learning.episode import Observation
from bayes_mpc.report.run import player
from bayes_mpc.report.run.charts import parameters_figure, progress_figure
from bayes_mpc.report.run.data import read_run
from bayes_mpc.report.writer import write_report
from bayes_mpc.storage.records import StartingBelief


def test_a_long_run_gives_a_small_page_with_every_episode_and_its_figures(tmp_path, capsys):
    header = trailer_header()
    write_run(tmp_path, header, *(episode(header, i) for i in range(1000)))
    assert main(["report", str(tmp_path)]) == 0
    path = tmp_path / "report.html"
    assert capsys.readouterr().out == f"{path}\n"
    assert path.stat().st_size < 4e6
    page = Page(path)
    assert "500 of 1000" in page.text
    assert [clip["index"] for clip in page.data["clips"]] == list(range(1000))
    last = episode(header, 999).trajectory
    np.testing.assert_allclose(page.data["clips"][-1]["states"], last.states.T, atol=1e-4)
    for name in ("parameters", "progress", "motion"):
        assert (tmp_path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (tmp_path / f"figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_the_player_thins_what_would_make_the_page_huge(tmp_path, monkeypatch):
    monkeypatch.setattr(player, "MAX_NUMBERS", 3 * 2 * 401)
    header = own_header()
    write_run(tmp_path, header, *(episode(header, i, steps=2000) for i in range(9)))
    (tmp_path / "part.html").write_text(player.player(read_run(tmp_path)))
    page = Page(tmp_path / "part.html")
    assert [clip["index"] for clip in page.data["clips"]] == [0, 4, 8]
    assert page.data["clips"][0]["steps"] == list(range(0, 2001, 5))
    assert "3 of the 9" in page.text


def test_the_charts_show_the_stored_numbers(tmp_path):
    header = own_header()
    troubled = episode(header, 3, fallbacks=1, stop_reason="jackknife")
    run = read_run(write_run(tmp_path, header, *(episode(header, i) for i in range(3)), troubled))
    lines = {
        line.get_label(): line.get_ydata()
        for figure in (parameters_figure(run), progress_figure(run))
        for axes in figure.axes
        for line in axes.lines
    }
    np.testing.assert_allclose(lines["posterior mean"], 1.1 + np.array([5, 3, 1.5, 1, 0.75]) / 20)
    assert np.isfinite(lines["zero or less"]).tolist() == [False, False, True, True]
    for label in ("fallback", "stopped early"):
        assert np.isfinite(lines[label]).tolist() == [False, False, False, True]
    assert "failure" not in lines


@pytest.mark.filterwarnings("error")
def test_a_car_has_no_truth_and_may_have_no_feedback(tmp_path):
    header = trailer_header()
    stopped = episode(header, 0, 1, **ON_A_CAR, stop_reason="stale state", solve_times=np.zeros(0))
    page = Page(
        write_report(write_run(tmp_path, header, dataclasses.replace(stopped, feedback=None)))
    )
    assert "nan" not in page.text.split() and "truth" not in page.text
    assert ["0", "1", "stale state"] in page.rows
    assert page.data["vehicle"]["goal"] is None
    assert page.data["vehicle"]["trailerLength"] == pytest.approx(stopped.belief.mean[1])


def test_a_run_with_no_episodes_shows_its_prior(tmp_path):
    page = Page(write_report(write_run(tmp_path, trailer_header())))
    assert "0\nepisodes" in page.text and page.data is None
    assert any(row[:2] == ["goal_x [m]", "2.25 +/- 0.5"] for row in page.rows)


def test_a_fit_shows_its_posterior_and_plays_its_recordings(tmp_path):
    recordings = [Observation(trajectory(0, 1, 1, steps)) for steps in (0, 30)]
    fitted = StartingBelief(belief(("x",), 0.02))
    page = Page(write_report(write_run(tmp_path, own_header(), *recordings, fitted)))
    assert "Fit of own.py:problem" in page.text and "30\nsteps" in page.text
    assert any(row[2:] == ["1.11", "1.077 to 1.143"] for row in page.rows)
    assert len(page.data["clips"]) == 2


def test_the_code_that_a_folder_names_is_not_run(tmp_path):
    code = tmp_path / "own.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    write_report(write_run(tmp_path, own_header(scenario=f"{code}:problem")))
    assert not (tmp_path / "ran").exists()


def test_a_folder_that_cannot_be_read_or_written_is_named(tmp_path, capsys):
    assert main(["report", str(tmp_path / "absent")]) == 1
    assert "absent holds no run" in capsys.readouterr().err
    (tmp_path / "figures").touch()
    with pytest.raises(StorageError, match="cannot write .*figures"):
        write_report(write_run(tmp_path, own_header(), episode(own_header(), 0)))
