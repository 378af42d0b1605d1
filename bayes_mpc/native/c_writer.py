"""Writes CasADi's instruction lists as C, for one stage or for a vector of stages."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from bayes_mpc.native.c_calls import callee_source
from bayes_mpc.native.toolchain import BuildError
from bayes_mpc.stopping import raise_if_stopped

# In instructions. The optimizer's time grows faster than a function's length.
_MOST_INLINED = 400
_MOST_WITH_INLINED_SINES = 1_000
_MOST_IN_ONE_PIECE = 1_500
_PIECE = 400
_MOST_OPTIMIZED = 40_000

_ARITHMETIC = {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2 * {0}",
    ca.OP_INV: "1 / {0}",
}
_FROM_LIBM = (
    "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil fabs erf "
    "log1p expm1"
)
_FROM_LIBM_OF_TWO = "pow fmod remainder copysign fmin fmax atan2 hypot"
_ON_NUMBERS = {
    **_ARITHMETIC,
    **{getattr(ca, f"OP_{f.upper()}"): f + "({0})" for f in _FROM_LIBM.split()},
    **{getattr(ca, f"OP_{f.upper()}"): f + "({0}, {1})" for f in _FROM_LIBM_OF_TWO.split()},
    ca.OP_CONSTPOW: "pow({0}, {1})",
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_EQ: "{0} == {1}",
    ca.OP_NE: "{0} != {1}",
    ca.OP_NOT: "!{0}",
    ca.OP_AND: "{0} && {1}",
    ca.OP_OR: "{0} || {1}",
    ca.OP_SIGN: "({0} > 0) - ({0} < 0)",
    ca.OP_IF_ELSE_ZERO: "{0} ? {1} : 0",
}
_ON_LANES = {
    **_ARITHMETIC,
    ca.OP_EXP: "exponential({0})",
    ca.OP_FABS: "magnitude({0})",
    ca.OP_FMIN: "pick(({0} < {1}) | ({1} != {1}), {0}, {1})",
    ca.OP_FMAX: "pick(({0} > {1}) | ({1} != {1}), {0}, {1})",
    ca.OP_LT: "only({0} < {1}, ALL(1))",
    ca.OP_LE: "only({0} <= {1}, ALL(1))",
    ca.OP_NOT: "only({0} == 0, ALL(1))",
    ca.OP_IF_ELSE_ZERO: "only({0} != 0, {1})",
}
_OF_A_TURN = {ca.OP_SIN: "{0}", ca.OP_COS: "{1}", ca.OP_TAN: "{0} / {1}"}


class _Statement(NamedTuple):
    text: str  # to be formatted with what it reads
    reads: Sequence[str]
    writes: Sequence[str] = ()


@dataclass(frozen=True)
class Kernel:
    """A function whose C form takes one pointer for each input, then one for each output."""

    function: ca.Function
    on_lanes: bool = False  # every argument is `lanes`, not `double`, unless it is strided
    strided: tuple[str, ...] = ()  # inputs that are one lane of an array of `lanes`
    adds: bool = False  # the outputs' nonzeros are added to dense, column-major arrays
    rounds_as_casadi: bool = False  # no fused operations, so that every bit agrees
    seldom_runs: bool = False  # so a short build matters more than its speed

    def c_source(self) -> str:
        f, kind = self.function, "lanes" if self.on_lanes else "double"
        arguments = [
            f"const {'double' if name in self.strided else kind} *restrict {name}"
            for name in f.name_in()
        ]
        arguments += [f"{kind} *restrict {name}" for name in f.name_out()]
        callees: dict[int, tuple[str, str]] = {}
        raise_if_stopped()
        statements = list(self._statements(callees))
        text = [source for _, source in callees.values()]
        if len(statements) <= _MOST_IN_ONE_PIECE:
            body = self._piece(statements, {})
        else:
            slots = _slots(statements)
            names = ", ".join([*f.name_in(), *f.name_out(), "kept"])
            head = ", ".join([*arguments, f"{kind} *restrict kept"])
            is_rough = len(statements) > _MOST_OPTIMIZED // (10 if self.seldom_runs else 1)
            storage = "UNFUSED" if self.rounds_as_casadi else "ROUGH" if is_rough else "CALLED"
            body = f"  {kind} kept[{max(slots.values(), default=0) + 1}];\n"
            for first in range(0, len(statements), _PIECE):
                piece = self._piece(statements[first : first + _PIECE], slots)
                text.append(f"{storage} void {f.name()}_{first}({head}) {{\n{piece}}}\n")
                body += f"  {f.name()}_{first}({names});\n"
        storage = "INLINE" if len(statements) <= _MOST_INLINED else "CALLED"
        storage = "UNFUSED" if self.rounds_as_casadi else storage
        return "".join([*text, f"{storage} void {f.name()}({', '.join(arguments)}) {{\n{body}}}\n"])

    def _piece(self, statements: list[_Statement], slots: dict[str, int]) -> str:
        """Values that other pieces made or need go through the array `kept`."""
        kind = "lanes" if self.on_lanes else "double"
        own = dict.fromkeys(name for statement in statements for name in statement.writes)
        lines = [f"{kind} {', '.join(own)}"] if own else []
        for text, reads, writes in statements:
            operands = (f"kept[{slots[a]}]" if a in slots and a not in own else a for a in reads)
            lines.append(text.format(*operands))
            lines += [f"kept[{slots[a]}] = {a}" for a in writes if a in slots]
        return "  NO_FUSING\n" * self.rounds_as_casadi + "".join(f"  {line};\n" for line in lines)

    def _statements(self, callees: dict[int, tuple[str, str]]) -> Iterator[_Statement]:
        f = self.function
        places = [f.sparsity_out(i).find() for i in range(f.n_out())]
        nodes = functools.cache(lambda: ca.vertsplit(f.instructions_sx()))
        held: dict[int, str] = {}  # what each of CasADi's registers stands for
        inverses: dict[str, str] = {}
        turns: dict[str, list[str]] = {}  # an angle's sine and cosine
        turn = "turn" if f.n_instructions() <= _MOST_WITH_INLINED_SINES else "called_turn"
        for i in range(f.n_instructions()):
            op, reads, writes = f.instruction_id(i), f.instruction_input(i), f.instruction_output(i)
            if op == ca.OP_OUTPUT:
                target = f"{f.name_out(writes[0])}[{places[writes[0]][writes[1]]}]"
                yield _Statement(f"{target} {'+=' if self.adds else '='} {{0}}", [held[reads[0]]])
            elif op == ca.OP_INPUT:
                name = f.name_in(reads[0])
                entry = f"{name}[{reads[1]}{' * LANES' if name in self.strided else ''}]"
                is_spread = self.on_lanes and name in self.strided
                held[writes[0]] = f"ALL({entry})" if is_spread else entry
            elif op == ca.OP_CONST:
                number = c_number(f.instruction_constant(i))
                held[writes[0]] = f"ALL({number})" if self.on_lanes else f"({number})"
            else:
                operands = [held[j] for j in reads]
                results = {n: f"a{i}_{n}" for n, register in enumerate(writes) if register >= 0}
                if op == ca.OP_DIV and self.on_lanes:  # derivatives divide by few things, often
                    if operands[1] not in inverses:
                        inverses[operands[1]] = f"r{i}"
                        yield _Statement(f"r{i} = 1 / {{0}}", operands[1:], [f"r{i}"])
                    op, operands[1] = ca.OP_MUL, inverses[operands[1]]
                if op in _OF_A_TURN and self.on_lanes:
                    if (angle := operands[0]) not in turns:
                        turns[angle] = [f"s{i}", f"c{i}"]
                        text = f"Turn t{i} = {turn}({{0}}); s{i} = t{i}.sine, c{i} = t{i}.cosine"
                        yield _Statement(text, operands, turns[angle])
                    text, operands = f"{results[0]} = {_OF_A_TURN[op]}", turns[angle]
                elif op == ca.OP_CALL:
                    callee = nodes()[i].which_function()
                    if hash(callee) not in callees:
                        callees[hash(callee)] = callee_source(callee)
                    text = self._call(callees[hash(callee)][0], len(reads), len(writes), results)
                else:
                    text = f"{results[0]} = {self._expression(op, ['{0}', '{1}'][: len(reads)])}"
                held.update({writes[n]: name for n, name in results.items()})
                yield _Statement(text, operands, [*results.values()])

    def _call(self, name: str, inputs: int, outputs: int, results: dict[int, str]) -> str:
        if not self.on_lanes:
            given = ", ".join(f"{{{j}}}" for j in range(inputs))
            taken = "".join(f" {a} = out[{n}];" for n, a in results.items())
            call = f"{name}((double[]){{{{{given}}}}}, out);"
            return f"{{{{ double out[{outputs}]; {call}{taken} }}}}"
        given = ", ".join(f"{{{j}}}[lane]" for j in range(inputs))
        return "; ".join(
            [
                f"{{{{ double out[LANES][{outputs}]",
                f"EVERY_LANE({name}((double[]){{{{{given}}}}}, out[lane]))",
                *(f"{a} = EACH(out[lane][{n}])" for n, a in results.items()),
                "}}",
            ]
        )

    def _expression(self, op: int, operands: list[str]) -> str:
        if op not in _ON_NUMBERS:
            name = next(n for n in dir(ca) if n.startswith("OP_") and getattr(ca, n) == op)
            raise BuildError(f"the problem uses CasADi's {name}, which has no C form here")
        if not self.on_lanes:
            return _ON_NUMBERS[op].format(*operands)
        if op in _ON_LANES:
            return _ON_LANES[op].format(*operands)
        return f"EACH({_ON_NUMBERS[op].format(*(f'{a}[lane]' for a in operands))})"


def _slots(statements: list[_Statement]) -> dict[str, int]:
    """A place for each value that outlives its piece. Places are used again, to stay in cache."""
    last_read = {a: i // _PIECE for i, statement in enumerate(statements) for a in statement.reads}
    slots: dict[str, int] = {}
    released: dict[int, list[int]] = {}
    free, fresh = [], itertools.count()
    for i, statement in enumerate(statements):
        free += released.pop(i // _PIECE - 1, [])
        for name in statement.writes:
            if last_read.get(name, 0) > i // _PIECE:
                slots[name] = free.pop() if free else next(fresh)
                released.setdefault(last_read[name], []).append(slots[name])
    return slots


def c_number(value: float) -> str:
    return repr(float(value)).replace("inf", "INFINITY") if not math.isnan(value) else "NAN"
