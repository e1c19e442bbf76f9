"""Behaves as an LPMS driver does: host stamps with jitter, lost samples, held field values, zero covariances.

The device's serial string says which simulated segment it is on. With any other it stays alive and silent.
The arm moves by the host's clock, less STAND_IN_EPOCH, so that a stamp tells the truth.
"""

import os
import signal
import time

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from ros_bench import field, imu
from sensor_msgs.msg import Imu, MagneticField

from imu_kinematics.simulation._arm import BENT, SimulatedArm, free_motion
from imu_kinematics.simulation._imu import simulate_imu

SEGMENTS = {"0189": "upper_arm", "00123E45": "forearm"}  # which YAML would take for numbers
RATE, LONGEST_RUN = 100, 400
ARM = SimulatedArm(lambda t: BENT + 0.8 * (free_motion(t / 2) - BENT), flesh=True)  # the demo's wearer


def stream(node, segment, frame):
    data, mag = node.create_publisher(Imu, "data", 10), node.create_publisher(MagneticField, "mag", 10)
    rng, epoch = np.random.default_rng(len(segment)), float(os.environ["STAND_IN_EPOCH"])
    t = time.time() - epoch + 1 + np.arange(RATE * LONGEST_RUN) / RATE
    readings, quat = simulate_imu(ARM.sensor_motion(segment), t, rng), ARM.sensor_motion(segment)(t)[1]
    if segment == "forearm":  # a series 3, which the vendor's drivers negate and conjugate all the same
        readings["acc"], quat = -readings["acc"], quat * [1, -1, -1, -1]
    for row in range(len(t)):
        if time.time() - epoch - t[row] > 0.3:  # sent in one burst, they would overflow every queue
            continue
        if row % 700 >= 670 or rng.random() < 0.005:  # a 0.3 s gap every 7 s, and single losses
            continue
        now = epoch + t[row] + rng.exponential(0.001)  # not the clock's, or a busy machine would add errors
        time.sleep(max(now - time.time(), 0))
        data.publish(imu(now, readings["gyr"][row], readings["acc"][row], quat[row], frame))
        mag.publish(field(now, readings["mag"][row - (rng.random() < 0.2)], frame))


def main():
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("stand_in_driver")
    device = node.declare_parameter("sensor_name", "").value or node.declare_parameter("port", "").value
    if device in SEGMENTS:
        stream(node, SEGMENTS[device], node.declare_parameter("frame_id", "imu").value)
    time.sleep(LONGEST_RUN)


if __name__ == "__main__":
    main()
