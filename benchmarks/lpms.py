"""The LPMS driver on stand-in sensors: its stamps on simulated arrivals, and its CPU time on DDS."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from _ros_harness import feeding, node_command, running, start_ros
from sensor_msgs.msg import Imu, MagneticField

from imu_kinematics.devices._clock import CounterClock
from imu_kinematics.devices.lpms._firmware import Motion
from imu_kinematics.devices.lpms._stand_in import StandIn
from imu_kinematics.messages import _cdr

STILL = Motion((0.0, 0.0, 0.0), (0.0, 0.0, 9.81), (2e-5, 0.0, -4e-5), (1.0, 0.0, 0.0, 0.0))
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


def three_nodes(batch: float) -> None:
    """Each sensor's field tells when the sample was taken, so that its stamp can be checked."""
    origin, epoch = time.monotonic(), time.time()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack, feeding({}) as feeder:
        commands, heard = [], []
        for name, drift in zip("abc", (1e-4, -1e-4, 0.0)):
            path = Path(folder, name)
            stack.enter_context(
                StandIn(
                    path, lambda t: STILL._replace(mag=((t - origin) * 1e-6, 0, 0)), drift=drift, batch=batch
                )
            )
            commands.append(
                node_command("lpms_node", "-r", f"__ns:=/{name}", "-p", f"port:={path}", "-p", "rate:=400")
            )
            heard.append([])
            feeder.listen(Imu, f"/{name}/imu/data_raw")
            feeder.listen(MagneticField, f"/{name}/imu/mag", heard[-1].append)
        with running(*commands) as nodes:
            while min(map(len, heard)) < 400 * WARM_UP:
                feeder.idle(0.1)
            for messages in heard:
                messages.clear()
            cpu, start = sum(node.cpu_seconds() for node in nodes), time.perf_counter()
            feeder.idle(MEASURED)
            share = (sum(node.cpu_seconds() for node in nodes) - cpu) / (time.perf_counter() - start)
    fields = [list(map(_cdr.read_vector, messages)) for messages in heard]
    errors = [np.array([ns / 1e9 - epoch - field[0] * 1e6 for ns, _, field in rows]) for rows in fields]
    step = max(np.abs(np.diff(own)).max() for own in errors)
    print(
        f"3 nodes at 400 Hz, batches of {batch * 1e3:g} ms: {100 * share:.1f} % of a core, "
        f"{sum(map(len, heard)) / MEASURED:.0f} samples/s; steps within {step * 1e3:.2f} ms, "
        f"sensors within {np.ptp(np.concatenate(errors)) * 1e3:.2f} ms"
    )


if __name__ == "__main__":
    start_ros()
    three_nodes(batch=0.0)
    three_nodes(batch=0.04)
    simulated_stamps()
