"""What kernels are made from: matrices that they pass on to each other, and named functions."""

import casadi as ca

from bayes_mpc.stopping import raise_if_stopped


class Packed:
    """Matrices that one kernel stores for others. Only entries that vary take up room."""

    def __init__(self, **matrices: ca.SX) -> None:
        stored: dict[int, tuple[ca.SX, ca.SX]] = {}

        def stand_in(entry: ca.SX) -> ca.SX:
            if entry.is_constant():
                return entry
            return stored.setdefault(entry.element_hash(), (entry, ca.SX.sym("stored")))[1]

        self._matrices = {
            name: ca.SX(matrix.sparsity(), column([stand_in(v) for v in matrix.nonzeros()]))
            for name, matrix in matrices.items()
        }
        self.values = column([entry for entry, _ in stored.values()])
        self.symbols = column([symbol for _, symbol in stored.values()])

    def __getattr__(self, name: str) -> ca.SX:
        return self._matrices[name]


def function(
    name: str, inputs: dict[str, ca.SX], outputs: dict[str, ca.SX], dense: bool = True
) -> ca.Function:
    raise_if_stopped()
    values = [ca.densify(value) if dense else value for value in outputs.values()]
    return ca.Function(name, [*inputs.values()], values, [*inputs], [*outputs], {"cse": True})


def column(entries: list[ca.SX]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *entries)
