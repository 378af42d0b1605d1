"""The records of a run's journal, to and from JSON. docs/run-folder.md describes the format."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Episode, Observation, Outcome
from bayes_mpc.model.trajectory import Samples, Trajectory

FORMAT_VERSION = 1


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


@dataclass(frozen=True)
class ConfigChange:
    config: dict[str, Any]  # the whole of it


@dataclass(frozen=True)
class StartingBelief:
    """The posterior after the observations that the run began with."""

    belief: Belief


@dataclass(frozen=True)
class LateFeedback:
    episode: int
    feedback: Array
    belief: Belief


Record: TypeAlias = Header | ConfigChange | Observation | StartingBelief | Episode | LateFeedback

KINDS: dict[type, str] = {
    Header: "header",
    ConfigChange: "config",
    Observation: "observation",
    StartingBelief: "belief",
    Episode: "episode",
    LateFeedback: "feedback",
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
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        if value.dtype == np.bool_:
            return value.astype(int).tolist()
        return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _build(record_type: type, fields: dict[str, Any]) -> Any:
    types = {field.name: field.type for field in dataclasses.fields(record_type)}
    return record_type(**{name: _typed(name, types[name], value) for name, value in fields.items()})


def _typed(name: str, field_type: Any, value: Any) -> Any:
    for nested in (Belief, Outcome, Samples, Trajectory):
        if field_type in (nested, nested | None) and value is not None:
            return _build(nested, value)
    if field_type is float and value is None:
        return math.nan
    if field_type == tuple[str, ...]:
        return tuple(value)
    if isinstance(value, list):
        return np.array(value, dtype=np.bool_ if name == "measured" else np.float64)
    return value
