"""The page of a run, or of a fit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayes_mpc.report.figures import publish
from bayes_mpc.report.markup import Html, document, section, settings_list, table, tag, tiles
from bayes_mpc.report.run.charts import parameters_figure, prediction_figure, progress_figure
from bayes_mpc.report.run.data import RunData, read_run
from bayes_mpc.report.run.function_charts import functions_figure
from bayes_mpc.report.run.motion_charts import MAX_SIGNALS, motion_figure
from bayes_mpc.report.run.player import SCRIPTS, player
from bayes_mpc.report.run.simulation_chart import simulation_figure
from bayes_mpc.report.tables import learned_parameters, parameter_rows

_FINDINGS_SHOWN = 10
_STRATEGIES = {
    "sample": "a random draw from what it believes so far",
    "mean": "the mean of what it believes so far",
    "prior": "the mean of its prior, whatever it has seen",
}


def run_page(folder: Path) -> str:
    run = read_run(folder)
    name, plays = Path(run.config["scenario"]).name, bool(run.episodes or run.observations)
    body = [tiles(_headlines(run))]
    if run.findings or run.forgotten:
        body.append(section("What the model does not explain", *_findings(run)))
    if plays:
        title = "Watch it learn" if run.episodes else "The recorded motion"
        body.append(section(title, player(run)))
    if learned_parameters(run.header):
        body.append(section("What it learned", *_learning(run, folder)))
    if curves := run.beliefs[-1].curves:
        caption = "Each function is known where the data lies, and its band widens away from there."
        chart = functions_figure(curves, is_simulated=run.truth is not None)
        body.append(section("The functions", publish(chart, folder, "functions", caption)))
    if run.prediction:
        caption = (
            "In each window, the learned model runs on the recorded inputs alone. Where line and "
            "dots part in the same way again and again, the model lacks something."
        )
        figure = publish(prediction_figure(run.prediction), folder, "prediction", caption)
        body.append(section("Measured against predicted motion", figure))
    if (folder / "test.csv").exists():
        caption = (
            "The posterior runs on the test data's inputs alone. If the model is right, nine "
            "samples in ten lie within the band."
        )
        figure = publish(simulation_figure(folder / "test.csv"), folder, "test", caption)
        body.append(section("The test on other data", figure))
    if run.episodes:
        body.append(section("How the episodes went", *_progress(run, folder)))
    body.append(settings_list(run.config))
    if run.observations and not run.episodes:
        subtitle = "What recorded motion says of the model. A run can begin here, with start_from."
        return document(f"Fit of {name}", subtitle, body, SCRIPTS)
    choice = _STRATEGIES.get(run.config["strategy"], "as a function of yours chooses")
    subtitle = (
        f"Before each episode the controller picks a model: {choice}. "
        "It plans as if that model were true, then learns from what happened."
    )
    return document(f"Run of {name}", subtitle, body, SCRIPTS if plays else ())


def _headlines(run: RunData) -> Iterator[tuple[str, str]]:
    if run.observations:
        steps = sum(observation.trajectory.steps for observation in run.observations)
        yield f"{steps:,}", "steps of earlier data"
    if run.observations or run.episodes:
        yield str(len(run.findings) or "no"), "findings of the model check"
    count = len(run.episodes)
    if count or not run.observations:
        yield f"{count:,}", "episode" if count == 1 else "episodes"
    if not count:
        return
    what, values = "regret", run.outcomes("regret")
    if np.isnan(values).all():
        what, values = "feedback", run.feedback()
    known = values[np.isfinite(values)]
    if span := min(5, len(known) // 2):
        change = f"{known[:span].mean():.3g} \N{RIGHTWARDS ARROW} {known[-span:].mean():.3g}"
        yield change, f"mean {what}, first {span} and last {span}"
    violation = run.outcomes("violation")
    worst = f", by at most {violation.max():.2g}" if violation.any() else ""
    yield f"{np.count_nonzero(violation)} of {count}", f"broke a limit{worst}"
    times = np.concatenate([episode.outcome.solve_times for episode in run.episodes])
    if times.size:
        troubles = (f"{run.outcomes(kind).sum():.0f} {kind}" for kind in ("fallbacks", "failures"))
        yield f"{1e3 * np.median(times):.3g} ms", f"median solve; {', '.join(troubles)}"


def _findings(run: RunData) -> Iterator[Html]:
    if run.findings:
        latest, earlier = run.findings[-_FINDINGS_SHOWN:], run.findings[:-_FINDINGS_SHOWN]
        yield table(("where", "finding"), latest)
        if earlier:
            title = tag("summary", f"Earlier findings: {len(earlier)}")
            yield tag("details", title, table(("where", "finding"), earlier))
    if run.forgotten:
        yield tag("p", f"Forgotten, though still in the journal: {', '.join(run.forgotten)}.")


def _learning(run: RunData, folder: Path) -> Iterator[Html]:
    head, *rows = parameter_rows(run.header, run.beliefs[-1], run.truth)
    yield table(head, rows)
    if run.episodes:
        caption = "Each band narrows as the episodes tell the controller about that parameter."
        yield publish(parameters_figure(run), folder, "parameters", caption)


def _progress(run: RunData, folder: Path) -> Iterator[Html]:
    caption = "Feedback is the noisy cost that the learner is told. " + (
        "A real plant's true cost, and so its regret, cannot be known."
        if run.truth is None
        else "Regret is the true cost less that of an MPC that knows the true parameters, given "
        "the same start, noise and safety margin; luck can make it negative."
    )
    yield publish(progress_figure(run), folder, "progress", caption)
    caption = "The first episode and the last."
    if max(len(run.header.state_names), len(run.header.input_names)) > MAX_SIGNALS:
        caption += " The player has the states and inputs that do not fit here."
    yield publish(motion_figure(run), folder, "motion", caption)
    stops = [e for e in run.episodes if e.outcome.stop_reason]
    if stops:
        rows = ((str(e.index), str(e.trajectory.steps), e.outcome.stop_reason) for e in stops)
        title = tag("summary", f"Episodes that stopped early: {len(stops)}")
        yield tag("details", title, table(("episode", "steps", "reason"), rows))
