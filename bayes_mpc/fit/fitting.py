"""Learns from recordings, into a run folder that holds observations and no episodes."""

import contextlib
import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayes_mpc.arrays import Mask
from bayes_mpc.data.account import Account, counted
from bayes_mpc.errors import DataError
from bayes_mpc.fit.halves import halves_findings
from bayes_mpc.fit.recording import Data, Keys, read_recordings
from bayes_mpc.fit.remedies import for_simulation, with_delay
from bayes_mpc.fit.simulation import simulate
from bayes_mpc.fit.understeer import speed_findings
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Observation
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Trajectory
from bayes_mpc.model.walks import physical_parameters
from bayes_mpc.report.tables import aligned
from bayes_mpc.storage.files import OUTPUTS, write_atomically
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.records import StartingBelief, encode
from bayes_mpc.storage.run import Run
from bayes_mpc.vehicle.geometry.vehicle import vehicle_of

_UNMOVED = 0.05  # of the prior's spread, in both mean and spread


def fit(
    recordings: Path | Sequence[Path],
    given: Keys,
    namespace: str,
    account: Account,
    tests: Sequence[Path] = (),
) -> Path:
    """The folder that was written. A fit that learns nothing leaves none."""
    paths = [recordings] if isinstance(recordings, Path) else recordings
    try:
        data = read_recordings(paths, given, namespace, account)
        _count(data.observations, data.scenario, account)
        tested = _test_data(tests, data, namespace, account) if tests else []
        run = _learned(data)
        is_a_plants_log = not (vehicle_of(data.scenario) or data.scenario.settings["start_from"])
        if is_a_plants_log and not run.check.ok and data.observations[0].trajectory.origin:
            other = with_delay(
                data, run, lambda keys: read_recordings(paths, keys, namespace, Account()), account
            )
            if other and tests:
                tested = _test_data(tests, other, namespace, account)
            if not (other or "learn_noise" in given):
                other = for_simulation(data, run, account)
            if other:
                _discard(run.folder)
                run = _learned(data := other)
    except DataError as error:
        raise DataError("\n".join([str(error), *account.lines(finished=False)])) from None
    scenario, observations, posterior = data.scenario, data.observations, run.agent.posterior
    more = *account.findings, *_at_bounds(scenario, belief := posterior.belief())
    if run.check.ok:  # or else the intervals are wide because the model is wrong
        more += _unexcited(scenario, Journal(run.folder).header().prior, belief)
    more += speed_findings(observations, scenario, belief)
    if more := more + halves_findings(data, account, run.check.ok):
        new = tuple(finding for finding in more if finding not in run.check.findings)
        Journal(run.folder).append(encode(StartingBelief(belief, new)))
    if tested:
        simulation = simulate(tested, scenario, posterior)
        write_atomically(run.folder / "test.csv", simulation.csv_lines())
        account.test += aligned(simulation.table())
    return run.folder


def _learned(data: Data) -> Run:
    with Run(data.scenario, data.observations) as run:
        prior = Journal(run.folder).header().prior
    belief = run.agent.posterior.belief()
    if _unmoved(prior, belief).all() and not belief.curves:
        _discard(run.folder)
        raise DataError(
            "nothing was learned: every parameter is as uncertain as before. A log must move the "
            "plant, with inputs that vary (a car's steering, left and right), and measure what the "
            "parameters act on. If it does, see whether the priors are already narrow."
        )
    return run


def _test_data(
    paths: Sequence[Path], data: Data, namespace: str, account: Account
) -> list[Trajectory]:
    own, keys = Account(), dict(data.keys)
    keys.setdefault("fit.test_columns", data.scenario.settings["fit.columns"] or [])
    try:
        tested = read_recordings(paths, keys, namespace, own, "fit.test_columns")
        _count(tested.observations, tested.scenario, own)
        if tested.scenario.sensors.known_names != data.scenario.sensors.known_names:
            raise DataError("it is of another plant, or has other sensors")
    except DataError as error:
        raise DataError(f"--test: {error}") from None
    pieces = [o.trajectory for o in tested.observations if not o.inherited]
    own.used += [f"{len(pieces)} stretches, each simulated from its own start"] * (len(pieces) > 1)
    account.test = [*own.lines(), *own.findings, ""]
    return [piece for piece in pieces if bool(piece.samples) == bool(pieces[0].samples)]


def verdicts(prior: Belief, belief: Belief) -> list[str]:
    names = np.array(prior.names)[_unmoved(prior, belief) & (prior.std > 0)]
    return [f"The data says nothing about {', '.join(names)}."] * bool(len(names))


def how_to_start_from(folder: Path, given: Keys) -> str:
    config, start = shlex.quote(str(folder / "config.yaml")), shlex.quote(f"start_from={folder}")
    lines = [f"To start a run from it: --config {config} --set {start}"]
    keys = Journal(folder).config()
    small_car = {"car": "f1tenth", "car_trailer": "f1tenth_trailer"}.get(keys["scenario"])
    if small_car and keys["model.wheelbase"] < 1 and "model.start_x" not in given:
        # The fit's own configuration has the yard, speeds and goal of a full-sized car.
        kept = [key for key in keys if key.startswith("model.") and key in given]
        kept += ["model.steering_sensor"] * bool(keys.get("model.steering_sensor"))
        sets = [f"--set {shlex.quote(f'{key}={keys[key]}')}" for key in dict.fromkeys(kept)]
        belief = next(Journal(folder).records_of(StartingBelief)).belief
        gain = belief.mean[belief.names.index("steering_gain")]
        if gain < 0.7:  # that configuration's prior ends at 0.5
            sets.append(f"--set prior.steering_gain.mean={gain:.2f}")
            sets.append("--set prior.steering_gain.lower=0.1")
        words = ["bayes-mpc rehearse --config", small_car, *sets, "--set", start]
        lines.insert(0, f"To rehearse in a yard for a small car: {' '.join(words)}")
    return "\n".join(lines)


def _count(observations: Sequence[Observation], scenario: Scenario, account: Account) -> None:
    """Raises DataError if nothing is measured or scored."""
    measured: Counter[str] = Counter()
    for t in (observation.trajectory for observation in observations):
        names = scenario.sensors.output_names if t.samples else scenario.state_names
        seen = np.isfinite(t.samples.outputs) if t.samples else t.measured
        measured.update(dict(zip(names, seen.sum(axis=0).tolist(), strict=True)))
    scored = sum(o.feedback is not None or bool(o.word) for o in observations)
    if not (measured.total() or scored):
        raise DataError("there is nothing to learn from: no step is measured, and none is scored")
    steps = counted(sum(observation.trajectory.steps for observation in observations), "step")
    each = ", ".join(f"{name} {count}" for name, count in measured.items())
    account.used.append(f"{steps} of {scenario.dt:g} s; measured in them: {each}")
    account.used.append(f"feedback for {counted(scored, 'episode')}")


def _at_bounds(scenario: Scenario, belief: Belief) -> tuple[str, ...]:
    """A bound makes an interval narrow where the data pushes past it. One at 0 is physics."""
    return tuple(
        f"{name} is held at its prior's {side} bound, {bound:g}, so the truth may well lie beyond "
        f"it. Move the bound with --set prior.{name}.{side}=VALUE, and fit again."
        for (name, prior), mean, std in zip(
            scenario.priors.items(), belief.mean, belief.std, strict=False
        )
        for side, bound in (("lower", prior.lower), ("upper", prior.upper))
        if bound and abs(mean - bound) < 1.5 * std < 0.2 * prior.std
    )


def _unexcited(scenario: Scenario, prior: Belief, belief: Belief) -> tuple[str, ...]:
    """Those of the plant's own parameters that the log leaves uncertain by a tenth or more."""
    lacking = belief.std > np.maximum(0.8 * prior.std, 0.1 * np.abs(belief.mean))
    own = [prior.names[i] for i in physical_parameters(scenario) if lacking[i : i + 1].any()]
    return (
        f"There is too little excitation for {', '.join(own)}: the log hardly narrows the prior. "
        "Record inputs that vary more, and an output that shows it.",
    ) * bool(own and not scenario.functions)  # a function may stand in for a parameter


def _discard(folder: Path) -> None:
    for name in OUTPUTS:  # Run has made sure that they are its own
        (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        folder.rmdir()


def _unmoved(prior: Belief, belief: Belief) -> Mask:
    near = np.abs(belief.mean - prior.mean) <= 4 * _UNMOVED * prior.std + 1e-12
    return np.asarray(near & (belief.std >= (1 - _UNMOVED) * prior.std))
