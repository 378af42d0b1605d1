"""`forget` takes an episode or a score back from every use of a folder, and erases nothing."""

import numpy as np
import pytest

from bayes_mpc import BayesMpcError, load_scenario
from bayes_mpc.cli.main import main
from bayes_mpc.learning.agent import Agent
from bayes_mpc.loading.resuming import scenario_to_run
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.reading import read_episodes
from bayes_mpc.storage.run import Run


@pytest.fixture
def folder(tmp_path):
    assert (
        main(["learn", "--set=report=false", "--episodes", "4", "--out", str(tmp_path / "run")])
        == 0
    )
    return tmp_path / "run"


def resumed(folder):
    return Run(scenario_to_run({"out": folder, "resume": True}))


@pytest.mark.parametrize("flags", [[], ["--score"]])
def test_what_is_forgotten_is_gone_from_the_posterior_and_kept_in_the_journal(
    folder, flags, capsys
):
    agent, before = Agent(load_scenario()), (folder / "journal.jsonl").read_text()
    for episode in read_episodes(Journal(folder)):
        if episode.index != 1 or flags:
            agent.learn(episode.trajectory, None if episode.index == 1 else episode.feedback)
    expected = agent.posterior.mean().tolist()

    assert main(["forget", str(folder), "--episode", "1", *flags]) == 0
    assert f"forgotten: {'the score of ' * bool(flags)}episode 1" in capsys.readouterr().out
    assert (folder / "journal.jsonl").read_text().startswith(before)
    assert list(read_episodes(Journal(folder)))[-1].belief.mean.tolist() == expected
    with resumed(folder) as run:
        assert (run.episodes, run.agent.posterior.mean().tolist()) == (4, expected)
    with Run(scenario_to_run({"out": folder.with_name("next"), "start_from": folder})) as run:
        assert run.agent.posterior.mean() == pytest.approx(expected)


def test_a_forgotten_score_can_be_given_again_and_forgotten_again(folder):
    with resumed(folder) as run:
        original = run.agent.posterior.mean()
        score = list(read_episodes(Journal(folder)))[2].feedback
        for value in (score + 1, score):
            run.forget(2, score_only=True)
            run.add_late_feedback(2, value)
        run.forget(0, score_only=False)
        with pytest.raises(BayesMpcError, match="was forgotten"):
            run.add_late_feedback(0, np.ones(1))
        final = run.agent.posterior.mean()
    assert list(read_episodes(Journal(folder)))[2].feedback == score
    with resumed(folder) as run:
        assert run.agent.posterior.mean().tolist() == final.tolist() != original.tolist()
        for index, message in ((0, "was forgotten"), (4, "episodes 0 to 3")):
            with pytest.raises(BayesMpcError, match=message):
                run.forget(index, score_only=False)
