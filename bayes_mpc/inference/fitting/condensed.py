"""A fit as plain numbers, in which all of its data has become the *past* of each block.

It is only a short cut through a long log. Whoever stores it keeps the data too.
"""

from typing import Any

import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.inference.fitting.block_fit import BlockFit
from bayes_mpc.inference.fitting.fit import Fit
from bayes_mpc.inference.likelihood.statistics import Statistics
from bayes_mpc.inference.likelihood.summary import Summary

_OF_A_SUMMARY = "anchors", "roots", "constants", "squares", "precision"


def condensed(fit: Fit) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        blocks = [_of_block(block._copy()) for block in fit.blocks]
    return {"now": fit.now, "blocks": blocks, "certain": _of_statistics(fit._certain)}


def restore(fit: Fit, plain: dict[str, Any]) -> None:
    """Fills in a new fit, which has no data. ValueError or LookupError if they do not match."""
    fit.now, fit._certain = float(plain["now"]), _statistics(plain["certain"], fit._certain)
    for block, own in zip(fit.blocks, plain["blocks"], strict=True):
        if own["names"] != list(block.block.names):
            raise ValueError("it has other parameters")
        block._dropped = _statistics(own["statistics"], block._dropped)
        block._root, block._times = _array(own["root"], block._root), [float(own["time"])]
        block._modes = _array(own["mode"], block._modes)
        block.is_closed_form &= bool(own["is_closed_form"])
        block._has_few_scores = False
        if past := own["past"]:
            block._past = Summary(block.block.prior, *(_array(past[n]) for n in _OF_A_SUMMARY))
        with np.errstate(all="ignore"):
            block._arrange()
            if not block.is_closed_form:
                block._refit()


def _of_block(fit: BlockFit) -> dict[str, Any]:
    while len(fit._times) > 1:
        fit._drop_knot()
    terms = fit._model.terms([batch for batch in fit._log.batches if fit._model.keeps(batch)])
    past = fit._with_past(terms) if terms else fit._past
    return {
        "names": list(fit.block.names),
        "is_closed_form": fit.is_closed_form,
        "time": fit._times[0],
        "root": fit._root.tolist(),
        "mode": fit._modes[:, :1].tolist(),
        "statistics": _of_statistics(fit._statistics[0]),
        "past": past and {name: getattr(past, name).tolist() for name in _OF_A_SUMMARY},
    }


def _of_statistics(statistics: Statistics) -> dict[str, Any]:
    factors = [factor.tolist() for factor in statistics.factors.values()]
    return {"counts": list(map(int, statistics.counts)), "factors": factors}


def _statistics(plain: dict[str, Any], like: Statistics) -> Statistics:
    pairs = zip(like.factors.items(), plain["factors"], strict=True)
    counts = [int(count) for count, _ in zip(plain["counts"], like.counts, strict=True)]
    return Statistics(tuple(counts), {i: _array(values, old) for (i, old), values in pairs})


def _array(values: Any, like: Any = None) -> Array:
    array = np.array(values, dtype=np.float64)
    if not np.isfinite(array).all() or (like is not None and array.shape != like.shape):
        raise ValueError("its numbers do not fit")
    return array
