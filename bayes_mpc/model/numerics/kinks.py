"""Finds the places where a problem has no derivative, and restates them so that it has."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca

_KINKS = {ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN}
_ROOTS = {ca.OP_SQRT, ca.OP_HYPOT, ca.OP_CONSTPOW, ca.OP_POW}
_TINY = 1e-100  # changes no sum in any unit, and its root's inverse cube is still finite
_ROUNDING = 3e-3  # of a norm's tip in a cost, over the norm's typical size


class Hinge(NamedTuple):
    """The term max(price, 0) * max(0, *rows) of a cost."""

    price: ca.SX
    rows: ca.SX


def with_flat_norms(function: ca.Function) -> ca.Function:
    """With the same values, but each norm has the slope 0 at 0, as v * norm(v) should."""
    operations = [function.instruction_id(i) for i in range(function.n_instructions())]
    if not _ROOTS.intersection(operations):
        return function
    arguments, is_changed = function.sx_in(), False
    held: dict[int, ca.SX] = {}
    results = [ca.SX(0)] * function.nnz_out(0)
    nodes = ca.vertsplit(function.instructions_sx()) if ca.OP_CALL in operations else []
    for i, op in enumerate(operations):
        reads, writes = function.instruction_input(i), function.instruction_output(i)
        if op == ca.OP_OUTPUT:
            results[writes[1]] = held[reads[0]]
        elif op == ca.OP_INPUT:
            held[writes[0]] = arguments[reads[0]].nz[reads[1]]
        elif op == ca.OP_CONST:
            held[writes[0]] = ca.SX(function.instruction_constant(i))
        elif op == ca.OP_CALL:
            callee, given = nodes[i].which_function(), iter([held[j] for j in reads])
            shapes = [callee.sparsity_in(n) for n in range(callee.n_in())]
            parts = [ca.SX(s, ca.vertcat(*itertools.islice(given, s.nnz()))) for s in shapes]
            values = [value for result in callee.call(parts) for value in result.nonzeros()]
            held.update(zip(writes, map(ca.SX, values), strict=True))
        else:
            value = (ca.SX.unary if len(reads) == 1 else ca.SX.binary)(
                op, *(held[j] for j in reads)
            )
            if (square := _square_of_norm(value)) is not None:
                value, is_changed = ca.sqrt(square + _TINY), True
            held[writes[0]] = value
    result = ca.SX(function.sparsity_out(0), ca.vertcat(ca.SX(0, 1), *results))
    return ca.Function(function.name(), arguments, [result]) if is_changed else function


def split_hinges(
    cost: ca.SX, variables: ca.SX, size: Callable[[ca.SX], ca.SX]
) -> tuple[ca.SX, list[Hinge]]:
    """The cost as a rest and hinges, which a solver can state exactly, with a slack for each.

    They are its terms in fabs, fmax and fmin whose factors do not depend on the `variables`.
    A term that is a norm has its tip rounded off, by a small share of its `size`.
    """
    hinges: list[Hinge] = []

    def is_fixed(expression: ca.SX) -> bool:
        return not ca.depends_on(expression, variables)

    def rest_of(term: ca.SX, factor: ca.SX) -> ca.SX:
        if is_fixed(term) or not _operations(term) & {*_KINKS, ca.OP_SQRT}:
            return factor * term
        if term.op() == ca.OP_SQRT and _is_flattened(term):
            return factor * ca.sqrt(term.dep(0) + _ROUNDING**2 * size(term) ** 2)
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


def _is_flattened(root: ca.SX) -> bool:
    parts = [root.dep(0).dep(i) for i in range(root.dep(0).n_dep())]
    return any(part.is_constant() and float(part) == _TINY for part in parts)


def _square_of_norm(value: ca.SX) -> ca.SX | None:
    if value.op() == ca.OP_HYPOT:
        return value.dep(0) ** 2 + value.dep(1) ** 2
    is_power = value.op() in (ca.OP_CONSTPOW, ca.OP_POW) and value.dep(1).is_constant()
    if value.op() != ca.OP_SQRT and not (is_power and float(value.dep(1)) == 0.5):
        return None
    terms = [value.dep(0)]
    while terms:
        term = terms.pop()
        parts = [term.dep(i) for i in range(term.n_dep())]
        if term.op() in (ca.OP_ADD, ca.OP_TWICE):
            terms += parts
        elif term.op() == ca.OP_MUL:  # a weight may be a parameter
            terms += [part for part in parts if part.op() == ca.OP_SQ][:1] or parts[-1:]
        elif term.op() != ca.OP_SQ:
            return None
    return value.dep(0)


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
