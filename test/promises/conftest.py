import pytest
from promises.surface import COMMANDS, RELEASES, run_on_stored


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def stored(request):
    """The folder that a release wrote."""
    return request.param


@pytest.fixture(scope="session")
def outputs(stored, tmp_path_factory):
    """A folder with what today's verbs make of the stored files."""
    folder = tmp_path_factory.mktemp("outputs")
    for name, words in COMMANDS.items():
        run_on_stored(stored, words, folder / name)
    return folder


@pytest.fixture(scope="session")
def replayed(stored, tmp_path_factory):
    """The bag that today's nodes make of the stored rig and recording."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    return run_on_stored(
        stored, "replay recording.csv --rig rig.yaml", tmp_path_factory.mktemp("replay") / "bag"
    )
