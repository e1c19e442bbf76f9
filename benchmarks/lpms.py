"""The LPMS driver on stand-in sensors: its stamps on simulated arrivals, and its CPU time on DDS."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from _ros_harness import feeding, node_command, running, start_ros
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, MagneticField

from imu_kinematics.devices._clock import CounterClock
from imu_kinematics.devices.lpms._firmware import Motion
from imu_kinematics.devices.lpms._stand_in import StandIn
from imu_kinematics.messages import _cdr

PAIRS, DURATION, WARM_UP, MEASURED = 8, 300, 2, 15.0


def stamp_errors(rng: np.random.Generator, rate: int, drift: float, spread: float) -> np.ndarray:
    rows = np.arange(rate * DURATION)
    t = rng.uniform(0, 0.04) + rows * (1 + drift) / rate
    batches = np.cumsum(rng.uniform(0.04 - spread, 0.04 + spread, 30 * DURATION))
    arrived = (batches + rng.exponential(0.0003, len(batches)))[np.searchsorted(batches, t)]
    clock, arrivals_ns = CounterClock(1 / rate, 2**32), np.round(arrived * 1e9).astype(int).tolist()
    return np.array([clock.stamp(*pair) for pair in enumerate(arrivals_ns)]) / 1e9 - t


def simulated_stamps() -> None:
    print(f"Worst of {PAIRS} pairs at +100 and -100 ppm, in ms")
    print(f"{'batches':12}{'rate':>5}{'step':>7}{'pair, after 2 s':>17}{'after 210 s':>13}")
    rng = np.random.default_rng(1000)
    for spread in (0.005, 0.0):
        for rate in (100, 400):
            errors = np.array(
                [[stamp_errors(rng, rate, drift, spread) for drift in (1e-4, -1e-4)] for _ in range(PAIRS)]
            )
            step = np.abs(np.diff(errors[..., rate // 4 :])).max() + 1e-4 / rate
            apart = np.abs(errors[:, 0] - errors[:, 1])
            early, late = apart[:, WARM_UP * rate :].max(), apart[:, 210 * rate :].max()
            batches = f"40 ± {spread * 1e3:g} ms"
            print(f"{batches:12}{rate:5}{step * 1e3:7.2f}{early * 1e3:17.2f}{late * 1e3:13.2f}")


def motion(t: float) -> Motion:
    """The acceleration tells when the sample was taken. The field changes as often as in real B2 logs."""
    return Motion(
        (1.0, 0.0, 0.0), (t, 0.0, 9.81), (int(t * 83) % 50 * 1e-6, 0.0, -4e-5), (1.0, 0.0, 0.0, 0.0)
    )


def three_nodes(batch: float, reliability: ReliabilityPolicy) -> None:
    origin, epoch, qos = time.monotonic(), time.time(), QoSProfile(depth=1000, reliability=reliability)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack, feeding({}) as feeder:
        commands, heard = [], []
        for name, drift in zip("abc", (1e-4, -1e-4, 0.0)):
            path = Path(folder, name)
            stack.enter_context(StandIn(path, lambda t: motion(t - origin), drift=drift, batch=batch))
            commands.append(
                node_command("lpms_node", "-r", f"__ns:=/{name}", "-p", f"port:={path}", "-p", "rate:=400")
            )
            heard.append([])
            feeder.node.create_subscription(Imu, f"/{name}/imu/data_raw", heard[-1].append, qos, raw=True)
            feeder.node.create_subscription(MagneticField, f"/{name}/imu/mag", len, qos, raw=True)
        with running(*commands) as nodes:
            while min(map(len, heard)) < 400 * WARM_UP:
                feeder.idle(0.1)
            for messages in heard:
                messages.clear()
            cpu, start = sum(node.cpu_seconds() for node in nodes), time.perf_counter()
            feeder.idle(MEASURED)
            share = (sum(node.cpu_seconds() for node in nodes) - cpu) / (time.perf_counter() - start)
    samples = [map(_cdr.read_imu, messages) for messages in heard]
    errors = [np.array([imu.stamp_ns / 1e9 - epoch - imu.acc[0] for imu in own]) for own in samples]
    step = max(np.abs(np.diff(own)).max() for own in errors)
    print(
        f"3 nodes at 400 Hz, batches of {batch * 1e3:g} ms, {reliability.name} listener: "
        f"{100 * share:.1f} % of a core, "
        f"{sum(map(len, heard)) / MEASURED:.0f} samples/s; steps within {step * 1e3:.2f} ms, "
        f"sensors within {np.ptp(np.concatenate(errors)) * 1e3:.2f} ms"
    )


if __name__ == "__main__":
    start_ros()
    three_nodes(0.0, ReliabilityPolicy.BEST_EFFORT)
    three_nodes(0.04, ReliabilityPolicy.BEST_EFFORT)
    three_nodes(0.0, ReliabilityPolicy.RELIABLE)
    simulated_stamps()
