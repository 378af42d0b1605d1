"""Finds the places where a problem has no derivative, and restates them so that it has."""

from typing import NamedTuple

import casadi as ca

_KINKS = {ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN}


class Hinge(NamedTuple):
    """The term max(price, 0) * max(0, *rows) of a cost."""

    price: ca.SX
    rows: ca.SX


def split_hinges(cost: ca.SX, variables: ca.SX) -> tuple[ca.SX, list[Hinge]]:
    """The cost as a rest and hinges, which a solver can state exactly, with a slack for each.

    They are its terms in fabs, fmax and fmin whose factors do not depend on the `variables`.
    """
    hinges: list[Hinge] = []

    def is_fixed(expression: ca.SX) -> bool:
        return not ca.depends_on(expression, variables)

    def rest_of(term: ca.SX, factor: ca.SX) -> ca.SX:
        if is_fixed(term) or not _operations(term) & _KINKS:
            return factor * term
        op, parts = term.op(), [term.dep(i) for i in range(term.n_dep())]
        a, b = parts[0], parts[-1]
        if op in (ca.OP_ADD, ca.OP_SUB):
            return rest_of(a, factor) + rest_of(b, factor if op == ca.OP_ADD else -factor)
        if op in (ca.OP_NEG, ca.OP_TWICE):
            return rest_of(a, factor * (-1 if op == ca.OP_NEG else 2))
        if op in (ca.OP_MUL, ca.OP_IF_ELSE_ZERO) and is_fixed(a):
            return rest_of(b, factor * (a if op == ca.OP_MUL else a != 0))
        if op in (ca.OP_MUL, ca.OP_DIV) and is_fixed(b):
            return rest_of(a, factor * (b if op == ca.OP_MUL else 1 / b))
        price = -factor if op == ca.OP_FMIN else factor
        if op not in _KINKS or (price.is_constant() and float(price) <= 0):
            return factor * term  # no minimum lies on a ridge
        base, *others = sorted(_pieces(term, op == ca.OP_FMIN), key=is_fixed, reverse=True)
        hinges.append(Hinge(price, ca.vertcat(*others) - base))
        return ca.if_else(price > 0, price * base, factor * term)

    return rest_of(cost, ca.SX(1)), hinges


def _pieces(term: ca.SX, negated: bool) -> list[ca.SX]:
    """Those whose largest is the term, or its negative."""
    if term.op() == (ca.OP_FMIN if negated else ca.OP_FMAX):
        return _pieces(term.dep(0), negated) + _pieces(term.dep(1), negated)
    if term.op() == ca.OP_FABS and not negated:
        return [term.dep(0), -term.dep(0)]
    return [-term if negated else term]


def _operations(expression: ca.SX) -> set[int]:
    function = ca.Function("f", ca.symvar(expression), [expression])
    return {function.instruction_id(i) for i in range(function.n_instructions())}
