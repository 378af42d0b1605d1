"""The keys that do not depend on the scenario."""

from bayes_mpc.settings.key import Key

NODE_NAMES = (
    "episode_manager",
    "posterior_estimator",
    "mpc_controller",
    "simulator",
    "recorder",
    "visualizer",
    "car_bridge",
    "standin_car",
)

SCENARIO = Key(
    "scenario",
    "str",
    "car_trailer",
    "A shipped problem's name, or your own as `module:function` or `file.py:function`.",
    defines_run=True,
)

RUN_KEYS = (
    SCENARIO,
    Key(
        "episodes",
        "int",
        30,
        "Episodes that the run holds when it is done.",
        lower=1,
        upper=1_000_000,
        live_in="episode_manager",
    ),
    Key("seed", "int", 0, "Seeds every random stream.", lower=0, upper=2**32 - 1, defines_run=True),
    Key(
        "system",
        "int",
        0,
        "Which of the seed's simulated systems to run, numbered as in a study.",
        lower=0,
        upper=2**32 - 1,
        defines_run=True,
    ),
    Key("out", "str", "", "The run folder. Empty: a new one under `runs/`.", is_path=True),
    Key("resume", "bool", False, "Carry on with the run in `out`."),
    Key(
        "start_from",
        "str",
        "",
        "The folder of an earlier run or fit, whose data the new run starts with.",
        defines_run=True,
        is_path=True,
    ),
)

LEARNING_KEYS = (
    Key(
        "strategy",
        "str",
        "sample",
        "What the MPC takes as true: a posterior draw, the posterior mean or the prior mean.",
        choices=("sample", "mean", "prior"),
        defines_run=True,
        live_in="posterior_estimator",
    ),
    Key(
        "posterior",
        "str",
        "exact",
        "Linear Bayesian regression on weights, or the physical parameters under their own priors.",
        choices=("gaussian", "exact"),
        defines_run=True,
    ),
    Key(
        "learn_noise",
        "bool",
        False,
        "Learn the noise levels, taking `process_noise` and `feedback_noise` as first guesses.",
        defines_run=True,
    ),
)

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
        "The MPC plans this far inside every state limit, in the limit's own unit.",
        lower=0,
        defines_run=True,
    ),
    Key(
        "slack_linear",
        "float",
        100.0,
        "Cost per stage of each unit by which a state limit is exceeded.",
        lower=0,
        upper=1e8,
        defines_run=True,
    ),
    Key(
        "slack_quadratic",
        "float",
        100.0,
        "Cost per stage of the square of that excess.",
        positive=True,
        upper=1e8,
        defines_run=True,
    ),
    Key("max_iterations", "int", 200, "Iterations allowed in one solve.", lower=1, upper=100_000),
    Key(
        "solve_time_limit",
        "float",
        0.0,
        "Time allowed for one solve, fallback included. 0 is no limit, so that runs repeat.",
        unit="s",
        lower=0,
    ),
)

GRAPH_KEYS = (
    Key(
        "speed",
        "float",
        1.0,
        "Simulated seconds per real second; 0 is as fast as possible, as in `bayes-mpc sim`.",
        lower=0,
        live_in="simulator",
    ),
    Key("record", "bool", True, "Record a bag; episodes then wait for the recorder."),
    Key(
        "autostart",
        "bool",
        True,
        "Run `episodes` and exit. If false, wait for goals of the `run_episodes` action.",
    ),
    Key(
        "startup_timeout",
        "float",
        120.0,
        "How long the manager waits for a node to appear.",
        unit="s",
        positive=True,
    ),
    Key(
        "node_timeout",
        "float",
        10.0,
        "How long a node may be silent, as while it restarts, before the run ends.",
        unit="s",
        lower=1,
    ),
    Key(
        "feedback_wait",
        "float",
        0.0,
        "How long the next draw waits for a car's cost feedback. Later feedback still counts.",
        unit="s",
        lower=0,
        live_in="episode_manager",
    ),
)

GENERAL_KEYS = RUN_KEYS + LEARNING_KEYS + CONTROL_KEYS + GRAPH_KEYS
