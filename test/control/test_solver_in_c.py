"""The C on its own: under the sanitizers, and on ARM."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from solver_cases import problems, swings

from bayes_mpc import Mpc, load_scenario
from bayes_mpc.control.conditions import Conditions
from bayes_mpc.control.formulation import Formulation
from bayes_mpc.control.riccati.source import C_FOLDER, model_header, units
from bayes_mpc.native.toolchain import FLAGS, HEADERS

DRIVER = Path(__file__).with_name("episodes_driver.c")
AS_DRIVER = {"max_iterations": 200}
ARM_TOOLS = "aarch64-linux-gnu-gcc", "qemu-aarch64"


def check_episodes(scenario, folder, compiler, runner=()):
    form = Formulation(scenario)
    (folder / "model.h").write_text(model_header(form))
    constants = units(form), Conditions(form).fixed
    strict = ["-Wall", "-Werror", "-I", folder, "-I", C_FOLDER, "-I", HEADERS]
    subprocess.run([*compiler, *strict, DRIVER, "-o", folder / "driver", "-lm"], check=True)
    episodes = list(problems.episodes(scenario, 3, seed=0))
    hopeless = episodes[0]._replace(theta=episodes[0].theta * 1e14, start=episodes[0].start + 1e14)
    result = subprocess.run(
        [*runner, folder / "driver", str(scenario.horizon), str(scenario.episode_length)],
        input=b"".join(array.tobytes() for e in (constants, hopeless, *episodes) for array in e),
        capture_output=True,
        env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"},  # which containers often forbid
    )
    assert (result.returncode, result.stderr.decode()) == (0, "")
    outputs, mpc = np.frombuffer(result.stdout).reshape(4, -1), Mpc(scenario)
    for output, episode in zip(outputs[1:], episodes, strict=True):
        assert output[0] == scenario.steps
        assert output[1:] == pytest.approx(mpc.rollout(*episode).states.ravel(), abs=1e-5)


@pytest.mark.parametrize(
    "problem, tuning",
    [("car_trailer", ["-march=native"]), (swings(5, horizon=6, episode_length=9), [])],
    ids=["few states, shrinking, wide vectors", "many states, receding, narrow vectors"],
)
def test_the_sanitizers_find_nothing(problem, tuning, tmp_path):
    # Some kernels randomise addresses too widely for older sanitizers, unless this is -no-pie.
    sanitized = ["cc", "-O0", "-no-pie", "-fsanitize=address,undefined", *tuning]
    check_episodes(load_scenario(problem, AS_DRIVER), tmp_path, sanitized)


@pytest.mark.skipif(
    not all(map(shutil.which, ARM_TOOLS)), reason=f"needs {' and '.join(ARM_TOOLS)}"
)
@pytest.mark.slow
def test_arm_drives_the_same_episodes(tmp_path):
    compiler, emulator = ARM_TOOLS
    check_episodes(
        load_scenario("car_trailer", AS_DRIVER), tmp_path, [compiler, *FLAGS, "-static"], [emulator]
    )
