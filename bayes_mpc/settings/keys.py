"""The keys that do not depend on the scenario."""

from bayes_mpc.settings.control_keys import CONTROL_KEYS
from bayes_mpc.settings.key import Key
from bayes_mpc.settings.learning_keys import LEARNING_KEYS

NODE_NAMES = (
    "episode_manager",
    "posterior_estimator",
    "mpc_controller",
    "simulator",
    "recorder",
    "visualizer",
    "car_bridge",
    "standin_car",
    "plant",
    "pilot",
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
        "report",
        "bool",
        True,
        "Write `report.html` at the end, which takes seconds. `bayes-mpc report` can do it later.",
    ),
    Key(
        "start_from",
        "str",
        "",
        "The folder of an earlier run or fit, whose data the new run starts with.",
        defines_run=True,
        is_path=True,
    ),
)

SIGNAL_KEYS = (
    Key(
        "signals.file",
        "str",
        "",
        "A CSV log with a column for any of the signals. Episodes run through it in turn.",
        is_path=True,
    ),
    Key(
        "signals.topic",
        "str",
        "",
        "A topic of `bayes_mpc_msgs/Signals`. Each episode takes the latest series heard there.",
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
    Key(
        "plant",
        "str",
        "",
        "Your own hardware, for `robot.launch.py`: a subclass of `Plant`, as `file.py:Class` or "
        "`module:Class`.",
        is_path=True,
        may_be_module=True,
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
        "How long the next draw waits for a cost or a person's word. Later feedback still counts.",
        unit="s",
        lower=0,
        live_in="episode_manager",
    ),
    Key("joystick.topic", "str", "", "A `sensor_msgs/Joy` whose buttons judge the last episode."),
    Key("joystick.better", "int", 3, "The button that says `better`.", lower=0),
    Key("joystick.worse", "int", 0, "The button that says `worse`.", lower=0),
)

GENERAL_KEYS = RUN_KEYS + SIGNAL_KEYS + LEARNING_KEYS + CONTROL_KEYS + GRAPH_KEYS
