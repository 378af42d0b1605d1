"""Whether a record's arrays fit its run. Damage may leave valid JSON that they do not."""

import json
import numbers

import numpy as np

from bayes_mpc.arrays import Array, is_usable
from bayes_mpc.inference.belief import Belief
from bayes_mpc.learning.episode import Episode, Observation
from bayes_mpc.learning.person.words import WORDS
from bayes_mpc.storage.records import (
    ConfigChange,
    Handover,
    Header,
    LateFeedback,
    Record,
    StartingBelief,
)

_READ_BY_REPORTS: dict[str, type] = {"scenario": str, "strategy": str, "dt": numbers.Real}


def is_sound(record: Record, header: Header) -> bool:
    names = header.prior.names
    if isinstance(record, (Header, ConfigChange)):
        config, priors = record.config, header.calibration_priors.values()
        json.dumps(config, allow_nan=False)  # it raises ValueError if it could not be stored again
        return (
            all(isinstance(config[key], kind) for key, kind in _READ_BY_REPORTS.items())
            and _is_belief(header.prior)
            and len(header.parameter_units) == len(names)
            and all(
                isinstance(mean + std, (int, float)) and unit == str(unit)
                for mean, std, unit in priors
            )
        )
    if getattr(record, "word", None) not in (None, *WORDS):
        return False
    if isinstance(record, Handover):
        return _is_table(record.inputs[None], 1, len(header.input_names))
    if isinstance(record, Observation) and record.trajectory.inputs.shape == (0,):
        return _is_table(record.trajectory.states, 1, len(header.state_names))
    if isinstance(record, (Observation, Episode)):
        columns = header.signal_names, header.output_names, header.known_names
        if not has_columns(record, header.state_names, header.input_names, *columns):
            return False
    if isinstance(record, Episode):
        vectors = (
            record.theta,
            record.theta if record.outcome.truth is None else record.outcome.truth,
        )
        # The weights of any functions follow the named parameters.
        if any(v.ndim != 1 or len(v) < len(names) for v in vectors):
            return False
        if record.outcome.solve_times.ndim != 1:
            return False
    if isinstance(record, LateFeedback):
        cost = record.feedback
        if not (record.word if cost is None else _is_table(cost[None], 1, None)):
            return False
    if isinstance(record, StartingBelief) and (shown := record.prediction):
        shape = shown.measured.shape
        if shape[2:] != (len(shown.output_names),) or shown.predicted.shape != shape:
            return False
    return isinstance(record, Observation) or (
        record.belief.names == names and _is_belief(record.belief)
    )


def has_columns(record: Observation | Episode, *names: tuple[str, ...]) -> bool:
    """`names` are those of the states, inputs, signals, outputs, and what is known beside them."""
    t, feedback = record.trajectory, record.feedback
    states, inputs, signals, outputs, known = map(len, names)
    rows = len(t.samples.outputs) if t.samples else 0
    return (
        (_is_table(t.inputs, t.steps, inputs) if inputs else t.inputs.shape == (t.steps, 0))
        and _is_table(t.states, t.steps + 1, states)
        and t.measured.shape == (t.steps, states)
        and (not signals if t.signals is None else _is_table(t.signals, t.steps + 1, signals))
        and (feedback is None or feedback.shape in ((1,), (t.steps + 1,)) and is_usable(feedback))
        and (
            t.samples is None
            or _is_table(np.nan_to_num(t.samples.outputs), rows, outputs)
            and (_is_table(t.samples.known, rows, known) if known else not t.samples.known.size)
            and (t.samples.start is None or _is_table(t.samples.start, 2, None))
        )
    )


def _is_table(values: Array, rows: int, columns: int | None) -> bool:
    return (
        values.shape == (rows, columns or values.shape[-1])
        and values.size > 0
        and is_usable(values)
    )


def _is_belief(belief: Belief) -> bool:
    n = len(belief.names)
    return (
        belief.mean.shape == belief.lower.shape == belief.upper.shape == (n,)
        and belief.covariance.shape == ((n, n) if n else (0,))
        and belief.process_noise.ndim == 1
        and all(curve.is_sound() for curve in belief.curves or ())
        and all(_is_belief(part) for part in (belief.calibration, belief.person) if part)
    )
