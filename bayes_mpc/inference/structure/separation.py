"""Rewrites expressions as base(data) + weights(theta) . features(data), by walking their graph.

The base is the value at a central theta, where every weight is 0. Expanding about that centre
keeps the terms small: (x - goal)^2 loses no digits even when x and the goal are map coordinates.
"""

from dataclasses import dataclass

import casadi as ca

from bayes_mpc.arrays import Array

MAX_TERMS = 200  # in one expression
MAX_WORK = 150_000  # terms handled in all; past either limit, keeping the data is cheaper

_ONE = 0  # the index of the constant feature


@dataclass(frozen=True)
class Separated:
    weights: list[ca.SX]
    features: list[ca.SX]


@dataclass(frozen=True)
class _Node:
    value: ca.SX
    base: ca.SX
    base_terms: dict[int, float]  # the base as a combination of features
    terms: dict[int, ca.SX] | None  # value - base as a weight for each feature, if there are such

    @property
    def is_data(self) -> bool:
        return self.terms == {}

    @property
    def is_parameter(self) -> bool:
        return self.terms is not None and {*self.terms, *self.base_terms} <= {_ONE}


def separate(values: ca.SX, data: ca.SX, theta: ca.SX, centre: Array) -> list[Separated | None]:
    """For each of `values`, its terms, or None if data and parameters cannot be pulled apart."""
    function = ca.Function("values", [data, theta], [ca.densify(ca.cse(values))])
    algebra = _Algebra()
    arguments = (
        [algebra.leaf(symbol, symbol) for symbol in ca.vertsplit(data)],
        [algebra.leaf(theta[i], ca.SX(value)) for i, value in enumerate(centre)],
    )
    results: list[Separated | None] = [None] * values.numel()
    registers: dict[int, _Node] = {}
    for i in range(function.n_instructions()):
        operation = function.instruction_id(i)
        if operation == ca.OP_CALL or algebra.work > MAX_WORK:
            break
        sources, targets = function.instruction_input(i), function.instruction_output(i)
        if operation == ca.OP_OUTPUT:
            results[targets[1]] = algebra.separated(registers[sources[0]])
        elif operation == ca.OP_INPUT:
            registers[targets[0]] = arguments[sources[0]][sources[1]]
        elif operation == ca.OP_CONST:
            registers[targets[0]] = algebra.constant(function.instruction_constant(i))
        else:
            registers[targets[0]] = algebra.apply(operation, *(registers[s] for s in sources))
    return results


class _Algebra:
    """Arithmetic on nodes. Features merge only when they are the same expression."""

    def __init__(self) -> None:
        self.work = 0
        self._features = [ca.SX(1)]
        self._indices = {self._features[_ONE].element_hash(): _ONE}
        self._combined: dict[tuple[int, int, int], int] = {}

    def constant(self, number: float) -> _Node:
        value = ca.SX(number)
        return _Node(value, value, self._as_feature(value), {})

    def leaf(self, value: ca.SX, base: ca.SX) -> _Node:
        """A function of the data alone, or of the parameters alone."""
        terms = {_ONE: value - base} if base.is_constant() and not value.is_constant() else {}
        return _Node(value, base, self._as_feature(base), terms)

    def separated(self, node: _Node) -> Separated | None:
        if node.terms is None:
            return None
        return Separated(list(node.terms.values()), [self._features[i] for i in node.terms])

    def apply(self, operation: int, *operands: _Node) -> _Node:
        a, b = operands[0], operands[-1]
        if a.terms is None or b.terms is None:
            return a if a.terms is None else b
        build = ca.SX.unary if len(operands) == 1 else ca.SX.binary
        value = build(operation, *(node.value for node in operands))
        base = build(operation, *(node.base for node in operands))
        if a.is_parameter and b.is_parameter:
            return self.leaf(value, base)
        if operation == ca.OP_ADD:
            return self._sum(value, base, a, b)
        if operation == ca.OP_MUL:
            return self._product(value, base, a, b)
        if operation == ca.OP_SUB:
            return self._sum(value, base, a, self.apply(ca.OP_NEG, b))
        if operation in (ca.OP_NEG, ca.OP_TWICE):
            return self._product(value, base, a, self.constant(-1 if operation == ca.OP_NEG else 2))
        if operation == ca.OP_DIV and (b.is_parameter or (b.is_data and not a.is_data)):
            return self._product(value, base, a, self.apply(ca.OP_INV, b))
        if a.is_data and b.is_data:
            return self.leaf(base, base)
        if operation == ca.OP_SQ:
            return self._product(value, base, a, a)
        if operation == ca.OP_IF_ELSE_ZERO and a.is_data:
            condition = self._index(a.base)
            terms = {self._combine(operation, condition, i): w for i, w in b.terms.items()}
            return _Node(value, base, self._as_feature(base), terms)
        return _Node(value, base, {}, None)

    def _sum(self, value: ca.SX, base: ca.SX, a: _Node, b: _Node) -> _Node:
        assert a.terms is not None and b.terms is not None
        base_terms = dict(a.base_terms)
        for i, factor in b.base_terms.items():
            base_terms[i] = base_terms.get(i, 0.0) + factor
        if _ONE in base_terms or len(base_terms) > MAX_TERMS:  # x - 1e6 stays in one piece
            base_terms = self._as_feature(base)
        return self._node(value, base, base_terms, [*a.terms.items(), *b.terms.items()])

    def _product(self, value: ca.SX, base: ca.SX, a: _Node, b: _Node) -> _Node:
        assert a.terms is not None and b.terms is not None
        if a.is_parameter:
            a, b = b, a
        assert a.terms is not None and b.terms is not None
        if b.is_parameter:
            factor = b.base_terms.get(_ONE, 0.0)
            base_terms = {i: factor * f for i, f in a.base_terms.items() if factor}
            pairs = [(a.terms, {_ONE: b.value}), (a.base_terms, b.terms)]
        else:
            base_terms = self._as_feature(base)
            pairs = [(a.terms, b.terms), (a.terms, b.base_terms), (a.base_terms, b.terms)]
        if any(len(left) * len(right) > 4 * MAX_TERMS for left, right in pairs):
            return _Node(value, base, {}, None)
        terms = [
            (self._combine(ca.OP_MUL, min(i, j), max(i, j)), ca.times(v, w))
            for left, right in pairs
            for i, v in left.items()
            for j, w in right.items()
        ]
        return self._node(value, base, base_terms, terms)

    def _node(
        self,
        value: ca.SX,
        base: ca.SX,
        base_terms: dict[int, float],
        terms: list[tuple[int, ca.SX]],
    ) -> _Node:
        self.work += len(terms)
        merged: dict[int, ca.SX] = {}
        for i, weight in terms:
            merged[i] = ca.plus(merged[i], weight) if i in merged else weight
        return _Node(value, base, base_terms, merged if len(merged) <= MAX_TERMS else None)

    def _as_feature(self, base: ca.SX) -> dict[int, float]:
        if base.is_constant():
            return {} if base.is_zero() else {_ONE: float(base)}
        return {self._index(base): 1.0}

    def _index(self, feature: ca.SX) -> int:
        index = self._indices.setdefault(feature.element_hash(), len(self._features))
        if index == len(self._features):
            self._features.append(feature)
        return index

    def _combine(self, operation: int, i: int, j: int) -> int:
        if (operation, i, j) not in self._combined:
            feature = ca.SX.binary(operation, self._features[i], self._features[j])
            self._combined[operation, i, j] = self._index(feature)
        return self._combined[operation, i, j]
