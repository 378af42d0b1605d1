"""Damaged files end in data or in a clear error, within a cap on memory and time.

Each reader gets a few seeded cases. BAYES_MPC_FUZZ_SECONDS=600 gives each ten minutes.
"""

import contextlib
import functools
import itertools
import os
import random
import re
import resource
import shutil
import signal
import time
import traceback
from pathlib import Path

import pytest
from fit_cases import EPOCH, ackermann, joint_state, pose, short_drive, tf, write_bag

from bayes_mpc.data.account import Account
from bayes_mpc.errors import BayesMpcError
from bayes_mpc.fit import recording
from bayes_mpc.loading.scenarios import scenario_from
from bayes_mpc.report.run.summary import run_summary
from bayes_mpc.storage.bag.mcap import McapStream, read_mcap
from bayes_mpc.storage.journal import Journal
from bayes_mpc.storage.run import Run

SECONDS = float(os.environ.get("BAYES_MPC_FUZZ_SECONDS", 0))
SEED = int(os.environ.get("BAYES_MPC_FUZZ_SEED", 0))
MORE_MEMORY, SECONDS_A_CASE = 2**29, 10
ROOT = Path(__file__).parents[2]
CAR = {"scenario": "car_trailer", "model.wheelbase": 2.0}
WORDS = b'nan inf -1 0 1e308 1e-320 1e18 null true "" [] {} [[]] " , ; 1,5 # 25:61 x time'.split()


def damaged(data, rng, is_text):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        at = int(len(data) * rng.random() ** rng.choice([1, 1, 4]))
        span, other = rng.choice([1, 2, 4, 8, 64, 2048]), rng.randint(0, len(data))
        kind = rng.randrange(12 if is_text else 7)
        if kind == 0:
            del data[at : at + rng.choice([span, len(data)])]
        elif kind == 1:
            data[at:at] = data[other : other + span]
        elif kind == 2:
            data[at : at + span] = data[other : other + span]
        elif kind == 3:
            data[at : at + span] = rng.choice([b"\0", b"\xff", b"\x7f"]) * span
        elif kind == 4:
            data[at : at + span] = rng.randbytes(span)
        elif kind < 7 and data:
            data[min(at, len(data) - 1)] ^= 1 << rng.randrange(8)
        elif value := re.compile(rb'\[[^\[\]]*\]|"[^"]*"|[-\w.+]+').search(data, at):
            data[value.start() : value.end()] = rng.choice(WORDS)
    return bytes(data)


def bags(folder, storage):
    rows = short_drive(4.0, rate=10)
    rest = {
        "/drive": [(t, ackermann(EPOCH + t, 1.0, steering)) for t, *_, steering in rows],
        "/joint_states": [(t, joint_state(EPOCH + t, hitch=0.1)) for t, *_ in rows],
    }
    poses = {
        "/pose": [(t, pose(EPOCH + t, *row[:3])) for t, *row in rows],
        "/tf": [(t, tf(EPOCH + t, "map", "base_link", *row[:3])) for t, *row in rows],
    }
    for name, messages in poses.items():
        bag = write_bag(folder / name[1:], {name: messages, **rest}, storage)
        yield next(file for file in bag.iterdir() if file.suffix != ".yaml")


def mcap_samples(folder):
    files = list(bags(folder, "MCAP"))
    stream = McapStream(folder / "chunks.mcap")
    for count, message in enumerate(read_mcap(files[0])):
        stream.write(message)
        if count % 30 == 29:
            stream.flush()
    return [(file.read_bytes(), CAR) for file in [*files, folder / "chunks.mcap"]]


def sqlite_samples(folder):
    files = [file.read_bytes() for file in bags(folder, "SQLITE3")]
    return [(data, CAR) for data in [*files, files[0][:-4096]]]  # the last needs our page reader


def csv_samples(_):
    lines = "".join(",".join(f"{v:.4f}" for v in row) + "\n" for row in short_drive(4.0, rate=10))
    car, cart = "time,x,y,yaw,steering_command\n" + lines, "time,position,speed,force,feedback\n"
    european = "Drive 7\n" + car.replace(",", ";").replace(".", ",").replace("\n", "\ns;m;m\n", 1)
    fields = "%time,field.pose.position.x,/a/pose/position/y,q.z,/b/drive/steering_angle\n"
    own = {"scenario": str(ROOT / "examples/cart.py")}
    return [
        *((text.encode(), CAR) for text in (car, european, fields + lines)),
        (car.encode("utf-16"), CAR),
        ((cart + lines).replace("feedback", "note").encode(), own),
        ((cart + lines).encode(), {**own, "feedback": "step", "measurement_noise": (0.1, 0.1)}),
    ]


def journal_samples(folder):
    from bayes_mpc.cli.main import main

    words = [
        "learn",
        "--set=report=false",
        "--scenario",
        str(ROOT / "examples/cart.py"),
        "--episodes",
        "2",
    ]
    main([*words, "--set", "measurement_noise=[0.01,0.05]", "--out", str(folder / "new")])
    runs = [
        folder / "new",
        *(ROOT / "test/fixtures/format_1" / n for n in ("run", "late_feedback")),
    ]
    return [((run / "journal.jsonl").read_bytes(), Journal(run).config()) for run in runs]


@functools.cache
def compiled(keys):
    return scenario_from(dict(keys))


def remembered(keys):
    return compiled(tuple((k, tuple(v) if isinstance(v, list) else v) for k, v in keys.items()))


def read_recording(data, keys, folder):
    (folder / "file").write_bytes(data)
    recording.read_recordings([folder / "file"], keys, "", Account())


def resume(data, keys, folder):
    shutil.rmtree(run := folder / "run", ignore_errors=True)
    run.mkdir()
    (run / "journal.jsonl").write_bytes(data)
    Run(remembered({**keys, "out": str(run), "resume": True})).close()
    run_summary(run)


@contextlib.contextmanager
def capped():
    def too_slow(*_):
        pytest.fail(f"more than {SECONDS_A_CASE} s")  # not an Exception, which a reader may catch

    limits, handler = (
        resource.getrlimit(resource.RLIMIT_AS),
        signal.signal(signal.SIGPROF, too_slow),
    )
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MORE_MEMORY, limits[1]))
    signal.setitimer(signal.ITIMER_PROF, SECONDS_A_CASE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)


READERS = {
    "mcap": (mcap_samples, read_recording, 40),
    "sqlite": (sqlite_samples, read_recording, 40),
    "csv": (csv_samples, read_recording, 100),
    "journal": (journal_samples, resume, 20),
}


@pytest.mark.timeout(300 + 3 * SECONDS)
@pytest.mark.parametrize("reader", READERS)
def test_damage_ends_in_data_or_a_clear_error(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "scenario_from", remembered)  # compiling would take all the time
    make_samples, read, least = READERS[reader]
    samples, faults, refused, start = make_samples(tmp_path), {}, 0, time.process_time()
    end = time.monotonic() + SECONDS
    for case in itertools.count():
        if case >= least and time.monotonic() >= end:
            break
        rng = random.Random(f"{SEED} {case}")
        data, keys = rng.choice(samples)
        data = damaged(data, rng, is_text=reader in ("csv", "journal"))
        try:
            with capped():
                read(data, keys, tmp_path)
        except BayesMpcError:
            refused += 1
        except (Exception, pytest.fail.Exception) as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "/bayes_mpc/" in frame.filename][-1]
            faults.setdefault(f"{last.filename}:{last.lineno}", f"case {case}: {error!r:.200}")
    print(f"{reader}: {case} cases, {refused} refused, {time.process_time() - start:.0f} CPU-s")
    assert not faults, "\n".join(f"{place}, {fault}" for place, fault in faults.items())
    assert 0 < refused < case
