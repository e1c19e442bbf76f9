import pytest


@pytest.fixture(autouse=True)
def coarse_pictures(request, monkeypatch):
    """Where no browser looks at them, every figure is still drawn, but with few pixels to compress."""
    if "browser" not in request.fixturenames:
        for name in ("_DPI", "_NARROW_DPI"):
            monkeypatch.setattr(f"imu_kinematics.report._figures.{name}", 30)
