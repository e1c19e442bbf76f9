"""Serial ports: found by path or USB serial string, with a remedy for each way in which opening fails."""

import errno
import os
import re
import select
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import serial
from serial.tools import list_ports

from .._errors import InputError

_CHUNK = 4096  # bytes, the size of Linux's terminal buffer
_WRITE_TIMEOUT = 1.0  # s; a command is a few bytes, so only a dead link takes this long
CP210X = ((0x10C4, 0xEA60), (0x10C4, 0xEA61))  # the USB bridge in an LPMS, and in much else
_BUSY = (errno.EBUSY, errno.EAGAIN)
_BLUETOOTH_FAILED = (errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ECONNREFUSED, errno.ETIMEDOUT)
_BRLTTY_RULES = [Path(root, "udev/rules.d/85-brltty.rules") for root in ("/etc", "/usr/lib", "/lib")]


class PortError(InputError):
    """The port or the device on it cannot be used now. Trying again later may work."""


def is_bluetooth_address(name: str) -> bool:
    return re.fullmatch(r"([0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}", name) is not None


def find_port(name: str) -> str:
    """The path for a path or a USB serial string. Nothing is opened."""
    if "/" in name or re.fullmatch(r"COM\d+", name):
        return str(Path(name).expanduser())
    ports = [port for port in list_ports.comports() if port.serial_number]
    paths = sorted(port.device for port in ports if port.serial_number.casefold() == name.casefold())
    if len(paths) > 1:
        raise PortError(f"{' and '.join(paths)} share the serial string {name}: give a path instead")
    if paths:
        return paths[0]
    if is_bluetooth_address(name):
        raise PortError(
            f"{name} is a Bluetooth address: pair the sensor, run `sudo rfcomm bind 0 {name}`, "
            "and give /dev/rfcomm0"
        )
    present = ", ".join(sorted(port.serial_number for port in ports)) or "none"
    raise PortError(
        f"no USB port has the serial string {name} (plugged in: {present}): plug it in{brltty_advice()}"
    )


def calls_itself_lpms(port: Any) -> bool:
    return (port.vid, port.pid) in CP210X and "lpms" in f"{port.product} {port.serial_number}".lower()


def plugged_in() -> list[Any]:
    """USB and Bluetooth ports, as pyserial describes them. Nothing is opened."""
    return sorted(port for port in list_ports.comports() if port.vid or "rfcomm" in port.device)


def likely_ports(but: Iterable[str]) -> dict[str, bool]:
    """Each port by its most lasting name, and whether it calls itself an LPMS."""
    ports, taken = plugged_in(), {it for name in but for it in (name.casefold(), os.path.realpath(name))}
    serials = [port.serial_number for port in ports]
    return {
        port.serial_number
        if port.serial_number and serials.count(port.serial_number) == 1
        else port.device: calls_itself_lpms(port)
        for port in ports
        if not taken & {(port.serial_number or "").casefold(), os.path.realpath(port.device)}
    }


def brltty_advice() -> str:
    """A clause to add where a port is missing. Its udev rule takes a CP210x for a braille display."""
    for path in _BRLTTY_RULES:
        with suppress(OSError):
            if re.search(r"(?im)^[^#\n]*10c4/ea60", path.read_text("utf-8", "replace")):
                return "; or brltty has taken it: unless you use braille, run `sudo apt remove brltty`"
            break  # this file hides the later ones
    return ""


def other_users(path: str) -> str:
    """The other programs that have a port open, as far as Linux shows them to this user."""
    target, users = Path(os.path.realpath(path)), []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(process.name) != os.getpid() and any(
                descriptor.readlink() == target for descriptor in (process / "fd").iterdir()
            ):
                users.append(f"{(process / 'comm').read_text().strip()} (process {process.name})")
    return ", ".join(users)


def no_permission(path: str) -> str:
    group = "root"
    with suppress(KeyError, OSError, NotImplementedError):
        group = Path(path).group()
    remedy = f"sudo usermod -aG {'dialout' if group == 'root' else group} $USER"
    return f"no permission to open {path}: run `{remedy}`, then log in again"


def _why_not(path: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.ENOENT:
        return (
            f"{path} does not exist: plug the device in; the verb `devices` lists the ports{brltty_advice()}"
        )
    if number in (errno.EACCES, errno.EPERM):
        return no_permission(path)
    if number in _BUSY:
        user = other_users(path) or "another driver, a serial monitor or ModemManager"
        return f"{path} is busy: close {user}"
    if number in _BLUETOOTH_FAILED:
        return f"{path} does not connect: switch the sensor on, and bring it in range"
    if number == errno.EISDIR or "ioctl" in str(error):
        return f"{path} is no serial port: the verb `devices` lists the ports"
    return f"cannot open {path}: {error}"


class Port:
    """8 data bits, no parity, 1 stop bit, locked against a second driver. Every failure is a PortError."""

    def __init__(self, name: str, baudrate: int) -> None:
        self.path = find_port(name)
        self._cancelled = False
        try:
            self._serial = serial.Serial(self.path, baudrate, exclusive=True, write_timeout=_WRITE_TIMEOUT)
        except (OSError, ValueError) as error:
            raise PortError(_why_not(self.path, error)) from None

    def _lost(self) -> PortError:
        return PortError(f"lost {self.path}: unplugged, switched off, or read by another program too")

    def read(self, timeout: float) -> bytes:
        """Whatever has come, as soon as anything has; nothing after `timeout` seconds."""
        if self._cancelled:
            raise PortError(f"{self.path} is being closed")
        try:
            if os.name != "posix":
                self._serial.timeout = timeout
                return self._serial.read(self._serial.in_waiting or 1)
            # pyserial cannot wait for "anything" in one call, and two would double the cost of a sample.
            if not select.select([self._serial.fd], [], [], timeout)[0]:
                return b""
            data = os.read(self._serial.fd, _CHUNK)
        except OSError:
            raise self._lost() from None
        if not data:
            raise self._lost()
        return data

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError:
            raise self._lost() from None

    def set_baudrate(self, baudrate: int) -> None:
        try:
            self._serial.baudrate = baudrate
        except Exception as error:  # termios has an error class of its own, and exists on POSIX alone
            raise PortError(f"{self.path} cannot be set to {baudrate} baud: {error}") from None

    def cancel(self) -> None:
        """From any thread: make the next `read` fail."""
        self._cancelled = True

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()
