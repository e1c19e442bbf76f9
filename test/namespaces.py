"""Hosts for a test: two network namespaces that reach only each other."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

ADDRESSES = ("192.0.2.1", "192.0.2.2")


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


def open_environment():
    """For a process on such a host, and nowhere else: DDS is free to use the cable."""
    return os.environ | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_LOCALHOST_ONLY": "0",
        # The namespaces share /dev/shm, through which DDS could go round the cable.
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")]),
    }


@contextmanager
def two_hosts():
    names = [f"imu-kinematics-{os.getpid()}-{number}" for number in (1, 2)]
    if not shutil.which("ip"):
        pytest.skip("the ip command is not installed")
    try:
        try:
            for name in names:
                ip("netns", "add", name)
            ip(*f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}".split())
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces are not permitted: {error.stderr.strip()}")
        for name, address in zip(names, ADDRESSES):
            ip("-n", name, "address", "add", f"{address}/24", "dev", "cable")
            ip("-n", name, "link", "set", "lo", "up")
            ip("-n", name, "link", "set", "cable", "up")
            ip("-n", name, "route", "add", "224.0.0.0/4", "dev", "cable")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)
