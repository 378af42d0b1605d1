"""The C of functions that an expression calls, such as lookup tables and their derivatives."""

import casadi as ca

from bayes_mpc.native.cache import digest_of
from bayes_mpc.native.table import gathered_values
from bayes_mpc.native.toolchain import BuildError


def callee_source(callee: ca.Function) -> tuple[str, str]:
    """The name and text of `void name(const double *in, double *out)`, on all the nonzeros.

    The text may stand several times in one source.
    """
    name = f"call_{digest_of(callee)}"
    values = gathered_values(callee)
    if values is None:
        text = _as_casadi_writes_it(callee, name)
    else:
        text = (
            f"static const double {name}_values[] = {{{', '.join(map(repr, values))}}};\n"
            f"INLINE void {name}(const double *in, double *out) {{\n"
            f"  FOR(j, {callee.nnz_in()}) {{\n    unsigned i = (int)in[j];\n"
            f"    out[j] = i < {len(values)} ? {name}_values[i] : NAN;\n  }}\n}}"
        )
    return name, f"#ifndef HAS_{name}\n#define HAS_{name}\n{text}\n#endif\n"


def _as_casadi_writes_it(callee: ca.Function, name: str) -> str:
    arguments = callee.mx_in()
    results = [result.nz[:] for result in callee.call(arguments) if result.nnz()]
    nested = ca.Function("nested", arguments, [ca.veccat(*results)])
    given, end, parts = ca.MX.sym("in", callee.nnz_in()), 0, []
    for argument in arguments:
        parts.append(ca.MX(argument.sparsity(), given[end : end + argument.nnz()]))
        end += argument.nnz()
    flat = ca.Function(f"{name}_flat", [given], nested.call(parts, True, False))
    generator = ca.CodeGenerator(name)
    try:
        generator.add(flat)
    except RuntimeError:
        raise BuildError(f"the problem calls '{callee.name()}', which has no C form") from None
    text = generator.dump()
    if "#error" in text:
        raise BuildError(f"the problem calls '{callee.name()}', which has no C form")
    return (
        f"{text}\n#undef CASADI_PREFIX\n"
        f"static void {name}(const double *in, double *out) {{\n"
        f"  const double *arg[{flat.sz_arg()}] = {{in}};\n"
        f"  double *res[{flat.sz_res()}] = {{out}}, w[{flat.sz_w() + 1}];\n"
        f"  casadi_int iw[{flat.sz_iw() + 1}];\n"
        f"  {flat.name()}(arg, res, iw, w, 0);\n}}"
    )
