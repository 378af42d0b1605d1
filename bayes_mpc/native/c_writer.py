"""Writes CasADi's instruction lists as C, for one stage or for a vector of stages."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from bayes_mpc.native.toolchain import BuildError

# In instructions. The optimizer's time grows faster than a function's length.
_MOST_INLINED = 400
_MOST_WITH_INLINED_SINES = 1_000
_MOST_OPTIMIZED = 8_000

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
    ca.OP_SIN: "{sine}({0}, 0)",
    ca.OP_COS: "{sine}({0}, 1)",
    ca.OP_TAN: "{sine}({0}, 0) / {sine}({0}, 1)",
}


@dataclass(frozen=True)
class Kernel:
    """A function whose C form takes one pointer for each input, then one for each output."""

    function: ca.Function
    on_lanes: bool = False  # every argument is `lanes`, not `double`
    strided: tuple[str, ...] = ()  # inputs that are one lane of an array of `lanes`
    adds: bool = False  # the outputs' nonzeros are added to dense, column-major arrays
    rounds_as_casadi: bool = False  # no fused operations, so that every bit agrees

    def c_source(self) -> str:
        f, kind = self.function, "lanes" if self.on_lanes else "double"
        arguments = [f"const {kind} *restrict {name}" for name in f.name_in()]
        arguments += [f"{kind} *restrict {name}" for name in f.name_out()]
        work = ", ".join(f"a{i}" for i in range(max(f.sz_w(), 1)))
        body = "\n".join(f"  {statement};" for statement in self._statements())
        storage = "volatile " if self.rounds_as_casadi else ""
        head = f"{self._qualifiers()} void {f.name()}({', '.join(arguments)})"
        return f"{head} {{\n  {storage}{kind} {work};\n{body}\n}}\n"

    def _qualifiers(self) -> str:
        size = self.function.n_instructions()
        if size > _MOST_OPTIMIZED:
            return "static UNOPTIMIZED"
        return "INLINE" if size <= _MOST_INLINED else "static __attribute__((noinline))"

    def _statements(self) -> Iterator[str]:
        f = self.function
        places = [f.sparsity_out(i).find() for i in range(f.n_out())]
        for i in range(f.n_instructions()):
            op, reads, writes = f.instruction_id(i), f.instruction_input(i), f.instruction_output(i)
            if op == ca.OP_OUTPUT:
                target = f"{f.name_out(writes[0])}[{places[writes[0]][writes[1]]}]"
                yield f"{target} {'+=' if self.adds else '='} a{reads[0]}"
            elif op == ca.OP_INPUT:
                name = f.name_in(reads[0])
                stride = " * LANES" if name in self.strided else ""
                yield f"a{writes[0]} = {name}[{reads[1]}{stride}]"
            elif op == ca.OP_CONST:
                number = c_number(f.instruction_constant(i))
                yield f"a{writes[0]} = {f'ALL({number})' if self.on_lanes else number}"
            else:
                yield f"a{writes[0]} = {self._expression(op, [f'a{j}' for j in reads])}"

    def _expression(self, op: int, operands: list[str]) -> str:
        if op not in _ON_NUMBERS:
            name = next(n for n in dir(ca) if n.startswith("OP_") and getattr(ca, n) == op)
            raise BuildError(f"the problem uses CasADi's {name}, which has no C form here")
        if not self.on_lanes:
            return _ON_NUMBERS[op].format(*operands)
        if op in _ON_LANES:
            is_short = self.function.n_instructions() <= _MOST_WITH_INLINED_SINES
            return _ON_LANES[op].format(
                *operands, sine="shifted_sine" if is_short else "called_sine"
            )
        return f"EACH({_ON_NUMBERS[op].format(*(f'{a}[lane]' for a in operands))})"


def c_number(value: float) -> str:
    return repr(float(value)).replace("inf", "INFINITY") if not math.isnan(value) else "NAN"
