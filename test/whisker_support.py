"""Tables for the whisker's verbs, and a pty that stands in for its microcontroller."""

import os
import pty
import tty
from contextlib import suppress

import numpy as np

RUN = "t,mag_x,mag_y,mag_z,base_x,base_y,base_z"


def write(path, header, *columns):
    rows = [
        ",".join("" if np.isnan(cell) else f"{cell:.17g}" for cell in row) for row in np.column_stack(columns)
    ]
    path.write_text("\n".join([header, *rows, ""]))
    return path


class Board:
    """`path` is a link, so that it can be unplugged and plugged in again under one name."""

    def __init__(self, path):
        self.path = path
        self.plug_in()

    def plug_in(self):
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        self.path.unlink()
        for end in self._ends:
            os.close(end)

    def print(self, *numbers):
        with suppress(BlockingIOError):  # nobody reads yet
            os.write(self._ends[0], ",".join(map(str, numbers)).encode() + b"\r\n")
