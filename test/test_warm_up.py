"""Kernels are compiled before they are needed, and whoever waits for that is told."""

import importlib
import os
import subprocess
import sys

import pytest

from imu_kinematics._kernel import COMPILED

pytestmark = pytest.mark.skipif(not COMPILED, reason="nothing is compiled without numba")

AFTER_WARMING_UP = """
import importlib, pathlib, pkgutil, imu_kinematics
from imu_kinematics._kernel import ENTRIES
from imu_kinematics.cli._main import run
from promises.surface import COMMANDS, RELEASES, run_on_stored

def compiled():
    return {(entry.__qualname__, str(types)) for entry in ENTRIES for types in entry.signatures}

assert run(["warm-up"]) == 0
for module in pkgutil.walk_packages(imu_kinematics.__path__, "imu_kinematics."):
    if ".nodes" not in module.name and "__main__" not in module.name:
        importlib.import_module(module.name)
missed, before = [entry for entry in ENTRIES if not entry.signatures], compiled()
assert [entry.__name__ for entry in missed if entry.__name__ != "field_at"] == []  # only entries call that
for name, words in COMMANDS.items():
    run_on_stored(RELEASES[0], words, pathlib.Path(name))
assert compiled() == before, compiled() - before
"""


def test_warming_up_reaches_every_entry_with_the_types_that_the_verbs_use(tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "IMU_KINEMATICS_COMPILE_FIRST": "1"}
    subprocess.run([sys.executable, "-c", AFTER_WARMING_UP], cwd=tmp_path, env=environment, check=True)


def test_the_library_says_when_it_compiles(tmp_path, monkeypatch, caplog):
    from imu_kinematics._kernel import _note_compiling

    source = "from imu_kinematics._kernel import entry\n@entry\ndef double(x):\n    return 2 * x\n"
    (tmp_path / "never_compiled.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    _note_compiling.cache_clear()
    assert importlib.import_module("never_compiled").double(2) == 4
    assert "compiling the estimators" in caplog.text


def test_a_node_compiles_before_it_listens_and_only_the_first_time(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for name, compiles in (("first", True), ("second", False)):
        process = bench.launch("pose_node", f"/{name}")
        bench.until(lambda name=name: bench.node.count_subscribers(f"/{name}/motion"))
        assert ("pose filter (1 of 1)" in process.log, "compiled in" in process.log) == (compiles, compiles)
        process.stop()
