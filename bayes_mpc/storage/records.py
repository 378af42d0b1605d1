"""The records of a run's journal, to and from JSON. docs/run-folder.md describes the format."""

import dataclasses
import functools
import json
import math
import typing
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bayes_mpc.arrays import Array, Mask
from bayes_mpc.inference.belief import Belief
from bayes_mpc.inference.functions.curve import Curve
from bayes_mpc.learning.episode import Episode, Observation, Outcome
from bayes_mpc.learning.prediction import Prediction
from bayes_mpc.model.scenario import Scenario
from bayes_mpc.model.trajectory import Samples, Trajectory

FORMAT_VERSION = 3  # each only adds records, and fields with defaults, to the one before


@dataclass(frozen=True)
class Header:
    """Enough to show the run without its scenario's code."""

    format: int
    run_id: str
    config: dict[str, Any]
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    parameter_units: tuple[str, ...]
    prior: Belief
    signal_names: tuple[str, ...] = ()
    output_names: tuple[str, ...] = ()  # the columns of the samples
    known_names: tuple[str, ...] = ()
    calibration_priors: dict[str, Any] = dataclasses.field(default_factory=dict)  # mean, std, unit
    filtered_names: tuple[str, ...] = ()  # the columns of the samples' `start`

    @staticmethod
    def of(scenario: Scenario, run_id: str, prior: Belief) -> "Header":
        return Header(
            FORMAT_VERSION,
            run_id,
            scenario.settings.lasting(),
            scenario.state_names,
            scenario.input_names,
            tuple(scenario.priors[name].unit for name in scenario.stated_names),
            prior,
            scenario.signals.names,
            scenario.sensors.output_names,
            scenario.sensors.known_names,
            {name: (p.mean, p.std, p.unit) for name, p in scenario.sensors.calibration.items()},
            scenario.sensors.state_names,
        )


@dataclass(frozen=True)
class ConfigChange:
    config: dict[str, Any]  # the whole of it


@dataclass(frozen=True)
class StartingBelief:
    """The posterior after the observations that the run began with."""

    belief: Belief
    findings: tuple[str, ...] = ()
    prediction: Prediction | None = None  # of a fit's recordings


@dataclass(frozen=True)
class LateFeedback:
    """A cost, or else a word."""

    episode: int
    feedback: Array | None
    belief: Belief
    findings: tuple[str, ...] = ()
    word: str | None = None


@dataclass(frozen=True)
class Forgotten:
    """Takes back an episode, or the score that it has had so far. Their records stay."""

    episode: int
    score_only: bool
    belief: Belief
    word_only: bool | None = None  # of the score, its cost still stands


@dataclass(frozen=True)
class Handover:
    """What a saved `Controller` had last asked of its plant, and the signals that it was given."""

    inputs: Array
    signals: dict[str, Any]
    # After a long run, a short cut through its first `records`, for the model with this digest.
    checkpoint: dict[str, Any] | None = None


Record: TypeAlias = (
    Header
    | ConfigChange
    | Observation
    | StartingBelief
    | Episode
    | LateFeedback
    | Forgotten
    | Handover
)

KINDS: dict[type, str] = {
    Header: "header",
    ConfigChange: "config",
    Observation: "observation",
    StartingBelief: "belief",
    Episode: "episode",
    LateFeedback: "feedback",
    Forgotten: "forgotten",
    Handover: "handover",
}
_TYPES = {kind: record_type for record_type, kind in KINDS.items()}


def encode(record: Record) -> str:
    """One line. JSON's shortest decimals give the same doubles back."""
    fields = {"kind": KINDS[type(record)], **_plain(record)}
    return json.dumps(fields, separators=(",", ":"), allow_nan=False) + "\n"


def decode(line: bytes) -> Record:
    fields = json.loads(line)
    record: Record = _build(_TYPES[fields.pop("kind")], fields)
    return record


def line_start(record_type: type) -> bytes:
    """How lines of this type begin, so that others can be passed over unparsed."""
    return f'{{"kind":"{KINDS[record_type]}"'.encode()


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        given = ((f, getattr(value, f.name)) for f in dataclasses.fields(value) if f.compare)
        return {f.name: _plain(item) for f, item in given if not (item is f.default is None)}
    if isinstance(value, tuple) and value and isinstance(value[0], Curve):
        return [*map(_plain, value)]
    if isinstance(value, np.ndarray):
        if value.dtype == np.bool_:
            return value.astype(int).tolist()
        return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


_field_types = functools.cache(typing.get_type_hints)


def _build(record_type: type, fields: dict[str, Any]) -> Any:
    types = _field_types(record_type)
    return record_type(**{name: _typed(name, types[name], value) for name, value in fields.items()})


def _typed(name: str, field_type: Any, value: Any) -> Any:
    """Raises TypeError or ValueError for a value that is not of its field's type."""
    if type(None) in (choices := typing.get_args(field_type)):
        return None if value is None else _typed(name, choices[0], value)
    if field_type in (Belief, Outcome, Prediction, Samples, Trajectory):
        return _build(field_type, value)
    if field_type == tuple[Curve, ...]:
        return tuple(_build(Curve, entry) for entry in _typed(name, list, value))
    if field_type is float:
        return math.nan if value is None else value + 0.0
    if field_type == tuple[str, ...]:
        return tuple(_typed(name, str, entry) for entry in _typed(name, list, value))
    if field_type in (Array, Mask):
        return np.array(_typed(name, list, value), np.bool_ if field_type == Mask else np.float64)
    if not isinstance(value, typing.get_origin(field_type) or field_type):
        raise TypeError(name)
    return value
