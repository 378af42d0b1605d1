import numpy as np
import pytest
from chromium import PROGRAM, Chromium
from report_cases import (
    HOSTILE,
    TRAILER_STATES,
    TRUTH,
    Page,
    episode,
    own_header,
    trailer_header,
    write_run,
    write_study,
)

from bayes_mpc import load_scenario
from bayes_mpc.learning.study.design import Variant
from bayes_mpc.report.writer import write_report
from bayes_mpc.vehicle.geometry.outline import frame_poses


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if PROGRAM is None:
        pytest.skip("Chromium is not installed")
    running = Chromium(tmp_path_factory.mktemp("profile"))
    yield running
    running.close()


def assert_clean(browser, path):
    assert browser.complaints() == []
    assert browser.requests() == [path.as_uri()]
    assert browser.evaluate("[...document.images].map(image => image.naturalWidth)") == [1600] * 3
    assert not browser.evaluate("window.hacked")


def slide(browser, name, value):
    slider = f"document.getElementById('{name}')"
    browser.evaluate(f"{slider}.value = {value}; {slider}.dispatchEvent(new Event('input'))")


def pose_of(browser, name):
    """As the browser draws it, in metres."""
    return browser.evaluate(f"""(() => {{
        const [world, part] = ['world', '{name}'].map(id => document.getElementById(id).getCTM());
        const m = world.inverse().multiply(part);
        return [m.e, m.f, Math.atan2(m.b, m.a)];
    }})()""")


def test_the_player_draws_the_chosen_moment_and_plays_on(browser, tmp_path):
    header = trailer_header()
    episodes = [episode(header, i, steps=10) for i in range(3)]
    path = write_report(write_run(tmp_path, header, *episodes))
    browser.open(path)

    slide(browser, "clip", 1)
    slide(browser, "sample", 8)
    state = dict(zip(TRAILER_STATES, episodes[1].trajectory.states[8], strict=True))
    for name, pose in frame_poses(load_scenario().vehicle, state, TRUTH[1]).items():
        assert pose_of(browser, name) == pytest.approx(pose, abs=1e-3)
    assert pose_of(browser, "true-goal")[:2] == pytest.approx(TRUTH[2:], abs=1e-3)
    assert pose_of(browser, "drawn-goal")[:2] == pytest.approx(episodes[1].theta[2:], abs=1e-3)

    browser.evaluate("document.getElementById('play').click()")
    browser.until("document.getElementById('play').textContent == 'Play'")
    assert browser.evaluate("document.getElementById('caption').innerText").startswith("Episode 2")
    end = episodes[2].trajectory.states[-1]
    assert pose_of(browser, "car") == pytest.approx(end[[4, 0, 1]], abs=1e-3)
    assert_clean(browser, path)

    browser.open(path, width=380)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 380


@pytest.mark.filterwarnings("error")
def test_hostile_text_in_a_run_stays_text(browser, tmp_path):
    header = own_header(HOSTILE, scenario="<b>own.py:problem")
    path = write_report(write_run(tmp_path, header, episode(header, 0, stop_reason=HOSTILE)))
    browser.open(path)
    assert_clean(browser, path)
    assert browser.evaluate("document.title") == "Run of <b>own.py:problem"
    for where in ("#caption", "#time-series b", "td"):
        assert HOSTILE in browser.evaluate(f"document.querySelector('{where}').textContent")
    assert browser.evaluate("document.querySelector('polyline.state').points.length") == 40
    assert not any("onerror" in attributes for _, attributes in Page(path).elements)


def test_hostile_text_in_a_study_stays_text(browser, tmp_path):
    variant = Variant("sample", HOSTILE.encode("ascii", "ignore").decode(), 0.0)
    regret = np.random.default_rng(0).normal(1, 1, (3, 10, 1))
    path = write_report(write_study(tmp_path, [variant], scenario="<i>own", regret=regret))
    browser.open(path)
    assert_clean(browser, path)
    assert browser.evaluate("document.querySelector('h1').innerText") == "Study of <i>own"
    assert variant.posterior in browser.evaluate("document.querySelector('td').textContent")
