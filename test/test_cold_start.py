"""With an empty cache, kernels start as plain Python and change over to compiled code."""

import fcntl
import importlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from promises.surface import COMMANDS, messages, run_on_stored

from imu_kinematics._compiling import _background, _compiler
from imu_kinematics._kernel import COMPILED, without_dispatch
from imu_kinematics.sensors._record import allocate

pytestmark = pytest.mark.skipif(not COMPILED, reason="nothing is compiled without numba")

KERNELS = """
from typing import Annotated

from imu_kinematics._kernel import Rows, kernel
from imu_kinematics.sensors._record import Floats, Floats3, put3

class Inner:
    last: Floats3
    odd: bool

class State:
    count: int
    inner: Inner
    history: Annotated[Floats, 2000, 2]

@kernel
def step(state, value, gain=2.0):
    state.count += 1
    state.inner.odd = not state.inner.odd
    state.history[state.count % 2000][0] += gain * value
    put3(state.inner.last, (value, state.inner.last[0], state.inner.last[1]))
    return state.count

@kernel
def total(rows: Rows):
    result = 0.0
    for i in range(len(rows)):
        result += rows[i][0]
    return result

@kernel
def untypable(value):
    return len(repr({value: object()}.keys())) > 0
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """A module that was never compiled, in a program that compiles in the background."""
    from imu_kinematics._compiling._first_call import _say_once

    _say_once.cache_clear()
    name = f"kernels_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(_background.BACKGROUND, "enabled", True)
    return importlib.import_module(name)


@contextmanager
def compiler_held_up():
    with Path(_compiler.__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_state_survives_the_change_over(kernels):
    state, counts = allocate(kernels.State)[0], []

    def step():
        counts.append(direct(state, float(len(counts)), 2.0))

    with compiler_held_up():
        direct = without_dispatch(kernels.step, allocate(kernels.State)[0], 0.0, 2.0)
        assert kernels.step(allocate(kernels.State)[0], 0.0) == 1
        step()
        assert not kernels.step.signatures
    until(lambda: step() or kernels.step.signatures)
    step()
    last = len(counts) - 1
    assert counts == list(range(1, last + 2)) and state["inner"]["odd"] == len(counts) % 2
    assert state["inner"]["last"].tolist() == [last, last - 1, last - 2]
    assert state["history"].sum() == last * (last + 1)
    assert sum(kernels.step.stats.cache_hits.values()) == 1  # it was compiled elsewhere


def test_a_long_call_waits_for_the_compiler_and_says_so(kernels, caplog):
    with ThreadPoolExecutor() as pool, compiler_held_up():
        assert kernels.total(np.ones((100, 1))) == 100
        long = pool.submit(kernels.total, np.ones((100_000, 1)))
        until(lambda: "compiling" in caplog.text)
        assert not long.done()
    assert long.result() == 100_000 and kernels.total.signatures


@pytest.mark.parametrize("program", ["/no/such/python", "false"])
def test_it_changes_over_even_if_the_compiling_process_fails(kernels, monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    assert kernels.total(np.ones((3, 1))) == 3
    until(lambda: kernels.total.signatures)


def test_what_numba_cannot_compile_stays_plain(kernels, monkeypatch, caplog):
    monkeypatch.setattr(sys, "executable", "false")
    until(lambda: kernels.untypable(1) and "cannot compile" in caplog.text)
    assert kernels.untypable(1)


def test_the_library_compiles_at_the_first_call_and_says_so(kernels, monkeypatch, caplog):
    monkeypatch.setattr(_background.BACKGROUND, "enabled", False)
    assert kernels.total(np.ones((3, 1))) == 3 and kernels.total.signatures
    assert "compiling" in caplog.text


def test_short_runs_that_start_together_leave_a_warm_cache(kernels, tmp_path):
    script = (
        f"import numpy, {kernels.__name__} as kernels\n"
        "from imu_kinematics._compiling._background import compile_in_background\n"
        "compile_in_background(outlive=True)\n"
        "print(kernels.total(numpy.ones((3, 1))), len(kernels.total.signatures))"
    )
    environment = os.environ | {_background.COMPILE_FIRST: "0", "NUMBA_CACHE_DIR": "cache"}

    def start():
        command = [sys.executable, "-c", script]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    with compiler_held_up():
        assert [process.communicate()[0] for process in (start(), start())] == ["3.0 0\n"] * 2
    until(lambda: list(tmp_path.glob("cache/**/*.nbc")))
    assert start().communicate()[0] == "3.0 1\n"


# Each kernel's first calls are plain, wherever the cache stands: all of a verb's, and part of a node's.
CHANGING_OVER = """
import collections, pathlib, sys
from imu_kinematics._compiling._first_call import FirstCall
from promises.surface import run_on_stored

calls = collections.Counter()

def choose(self, *arguments):
    calls[self] += 1
    return self._call_plain if calls[self] < 250 else self._compile_for(*arguments)

FirstCall.__call__ = choose
for name, words in zip(sys.argv[1::2], sys.argv[2::2]):
    run_on_stored(words, pathlib.Path(name))
assert max(calls.values()) >= 250
"""


def changing_over(commands, folder):
    words = [word for name, command in commands.items() for word in (str(folder / name), command)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", CHANGING_OVER, *words], env=environment, check=True)


def test_the_verbs_give_the_same_results(tmp_path):
    changing_over(COMMANDS, tmp_path)
    for name, words in COMMANDS.items():
        files = tmp_path / name, run_on_stored(words, tmp_path / f"compiled_{name}")
        cold, warm = (np.genfromtxt(file, delimiter=",", skip_header=1) for file in files)
        np.testing.assert_allclose(cold, warm, rtol=1e-6, atol=1e-8, err_msg=name)


def test_the_nodes_keep_their_estimates_through_the_change_over(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    words = "replay recording.csv --rig rig.yaml"
    run_on_stored(words, tmp_path / "warm")  # first, so that the change-over finds the cache full
    changing_over({"cold": words}, tmp_path)
    bags = [list(messages(tmp_path / name)) for name in ("cold", "warm")]
    for topic, value in {
        "/forearm/imu/data": lambda message: message.orientation.w,
        "/arm/wrist_pose": lambda message: message.pose.position.x,
        "/whisker/contact": lambda message: message.point.x,
    }.items():
        cold, warm = ([value(message) for name, message in bag if name == topic] for bag in bags)
        assert len(warm) > 80
        np.testing.assert_allclose(cold, warm, rtol=1e-6, atol=1e-8)
