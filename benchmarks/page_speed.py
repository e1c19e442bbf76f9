"""What an open page costs `live`, and how old a sample is when the browser has drawn it.

python benchmarks/page_speed.py [--picture docs/images/live.png]

It needs Chromium and Linux. The sensors are the demo's three, at 100 Hz.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from support.chromium import Browser
from support.page_bench import LiveProcess, User

SECONDS = 10.0


def share_of_a_core(pid: int) -> float:
    def used() -> float:
        return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")

    before = used()
    time.sleep(SECONDS)
    return (used() - before) / SECONDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="Also save the running screen.")
    picture = parser.parse_args().picture
    with tempfile.TemporaryDirectory() as folder:
        os.environ["HOME"] = folder
        browser = Browser(shutil.which("chromium"), Path(folder))
        browser.start()
        with LiveProcess(Path(folder, "log"), "--demo") as live:
            User(browser, live.url).sees("Tracking")
            browser.visit("about:blank")
            browser.call("Network.disable")
            closed = share_of_a_core(live.pid)
            user = User(browser, live.url)
            user.sees("Elbow flexion")
            # Both clocks are this computer's.
            browser.value(
                "ages = []; screens.push((it) => ages.push(Date.now() - 1e3 * it?.arms[0].sampled_at))"
            )
            opened = share_of_a_core(live.pid)
            ages = np.array(browser.value("ages"), float)
            print(f"live takes {100 * closed:.1f} % of a core, and {100 * opened:.1f} % with the page open")
            print(f"{len(ages) / SECONDS:.0f} views a second")
            print(
                "the sample shown is, in ms, median, 99 % and worst:",
                np.nanpercentile(ages, [50, 99, 100]).round(),
            )
            if picture:
                time.sleep(20.0)
                user.save_picture(picture, 1100)
        browser.close()


if __name__ == "__main__":
    main()
