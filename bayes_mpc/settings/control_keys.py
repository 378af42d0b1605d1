"""The keys of the MPC and its solvers."""

from bayes_mpc.settings.key import Key

CONTROL_KEYS = (
    Key(
        "solver",
        "str",
        "auto",
        "`auto` is `riccati`, with a library solver as its fallback.",
        choices=("auto", "riccati", "fatrop", "ipopt"),
    ),
    Key(
        "safety_margin",
        "float",
        0.0,
        "The MPC plans this far inside every soft limit, in the limit's own unit.",
        lower=0,
        defines_run=True,
    ),
    Key(
        "refine_step",
        "bool",
        True,
        "Take more substeps, or implicit ones, if the problem's `ode` is too fast for its own.",
        defines_run=True,
    ),
    Key("max_iterations", "int", 1000, "Iterations allowed in one solve.", lower=1, upper=100_000),
    Key(
        "solve_time_limit",
        "float",
        0.0,
        "A solve gives its best plan so far after this time. 0 is no limit, so that runs repeat.",
        unit="s",
        lower=0,
    ),
)
