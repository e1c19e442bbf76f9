"""Promises about the project as a whole: its layers, its public names and its manual."""

import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import imu_kinematics
from imu_kinematics.cli._verbs import VERBS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = ("geometry", "sensors", "orientation", "arm", "whisker", "recordings")

ESTIMATORS = {"orientation", "motion", "arm", "whisker", "sensors", "geometry"}
MAY_IMPORT = {
    "geometry": set(),
    "sensors": {"geometry"},
    "messages": {"sensors", "geometry"},
    "motion": {"sensors", "geometry"},
    "orientation": {"motion", "sensors", "geometry"},
    "arm": {"orientation", "sensors", "geometry"},
    "whisker": {"sensors", "geometry"},
    "simulation": ESTIMATORS,
    "devices": {"sensors", "geometry"},
    "recordings": ESTIMATORS | {"messages"},
    "rig": ESTIMATORS | {"messages", "recordings", "simulation"},
    "report": ESTIMATORS | {"messages", "recordings"},
    "wearer": ESTIMATORS | {"recordings", "rig"},
    "page": ESTIMATORS | {"wearer", "messages", "devices", "recordings", "rig", "simulation"},
    "nodes": ESTIMATORS | {"page", "wearer", "messages", "devices", "recordings", "rig", "simulation"},
    "cli": ESTIMATORS
    | {"messages", "devices", "recordings", "rig", "simulation", "report", "wearer", "page", "nodes"},
}
ROS = re.compile(r"rclpy|tf2_ros|launch(_ros)?|ament_index_python|\w+_(msgs|srvs|interfaces)")
OUTSIDE_WORLD = {"time", "datetime", "pathlib", "os", "yaml", "rosbags", "click", "matplotlib"}


def imported_by(path):
    """The dotted names that a module imports, with relative ones made absolute."""
    package = list(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            yield from ([*base, *filter(None, (node.module or "").split(".")), a.name] for a in node.names)


@pytest.mark.parametrize("package", sorted(p.parent.name for p in ROOT.glob("imu_kinematics/*/__init__.py")))
def test_imports_run_one_way(package):
    for path in (ROOT / "imu_kinematics" / package).rglob("*.py"):
        for top, *rest in imported_by(path):
            if top == "imu_kinematics":
                allowed = {package, *MAY_IMPORT[package]}
                assert rest[0] not in MAY_IMPORT or rest[0] in allowed, path
            assert package == "nodes" or not ROS.fullmatch(top), path
            assert package not in ESTIMATORS or top not in OUTSIDE_WORLD, path


@pytest.mark.parametrize(
    "words", [["--help"], ["info", "table.csv"], *([verb, "--help"] for verb in VERBS)], ids=" ".join
)
def test_help_and_info_import_nothing_heavy(tmp_path, words):
    (tmp_path / "table.csv").write_text("t,gyr_x,gyr_y,gyr_z\n0,0,0,1\n0.01,0,0,1\n")
    script = (
        f"import sys; from imu_kinematics.cli._main import run; assert run({words}) == 0; print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert not {"numba", "scipy", "matplotlib", "filterpy", "rosbags", "rclpy"} & set(
        done.stdout.splitlines()[-1].split()
    )


@pytest.mark.parametrize("package", PUBLIC)
def test_the_manual_lists_exactly_the_public_names(package):
    (row,) = re.findall(
        rf"^\| `{package}` \|(.*?)\|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
    )
    assert set(re.findall(r"`(\w+)`", row)) == set(
        importlib.import_module(f"imu_kinematics.{package}").__all__
    )


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_manuals_examples_run_on_public_names(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in examples(page):
        assert not re.search(r"imu_kinematics[\w.]*\._", example)
        exec(compile(example, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_the_ros_package_has_the_python_packages_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == imu_kinematics.__version__
