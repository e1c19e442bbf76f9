"""A user at the live page, in real Chromium."""

import base64
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

PATIENCE = 180.0


class LiveProcess(subprocess.Popen):
    def __init__(self, log_path, *words):
        self._log_path = log_path
        with log_path.open("w") as log:
            command = [sys.executable, "-m", "imu_kinematics", "live", "--port", "0", *map(str, words)]
            super().__init__(command, stdout=log, stderr=subprocess.STDOUT)

    @property
    def log(self):
        return self._log_path.read_text("utf-8")

    @property
    def url(self):
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(r"Open (\S+)", self.log)):
            assert self.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.05)
        return found[1]

    def stop(self):
        self.send_signal(signal.SIGCONT)
        self.send_signal(signal.SIGINT)
        return self.wait(PATIENCE)

    def __exit__(self, *_):
        self.kill()
        self.wait()


class User:
    def __init__(self, browser, url):
        self.browser = browser
        browser.resize(1100, 900)
        browser.visit(url)
        browser.value("window.latest = null; screens.push((view) => (latest = view))")

    def _of(self, selector):
        return f"document.querySelector({json.dumps(selector)})"

    def until(self, expression, meanwhile=lambda: time.sleep(0.05)):
        deadline = time.monotonic() + PATIENCE
        while not (result := self.browser.value(expression)):
            assert time.monotonic() < deadline, (
                f"{expression}\n{self.browser.value('document.body.innerText')}"
            )
            self.browser.events[:] = [
                it for it in self.browser.events if "webSocketFrame" not in it.get("method", "")
            ]
            meanwhile()
        return result

    def sees(self, text, selector="body", **options):
        """Only what is on the screen counts."""
        it = self._of(selector)
        self.until(f"{it}?.checkVisibility() && {it}.innerText.includes({json.dumps(text)})", **options)

    def press(self, selector, **options):
        self.until(
            f"{self._of(selector)}?.checkVisibility() && ({self._of(selector)}.click(), true)", **options
        )

    def open(self, screen, **options):
        self.press(f'[data-screen="{screen}"]', **options)

    def enter(self, **values):
        for name, value in values.items():
            field = self._of(f"[name={name}]")
            self.browser.value(
                f"{field}.value = {json.dumps(value)}, {field}.dispatchEvent(new Event('change'))"
            )

    def look(self, name):
        """Nothing may stick out on a phone. With IMU_KINEMATICS_PICTURES, both widths are saved there."""
        for width in (360, 1100):
            self.browser.resize(width, 900)
            self.browser.value("new Promise((done) => setTimeout(done, 120))")
            assert self.browser.value("document.documentElement.scrollWidth") <= width
            if folder := os.environ.get("IMU_KINEMATICS_PICTURES"):
                self.save_picture(Path(folder, f"{name}-{width}.png"), width)

    def save_picture(self, path, width):
        clip = {
            "x": 0,
            "y": 0,
            "width": width,
            "height": self.browser.value("document.body.offsetHeight"),
            "scale": 1,
        }
        picture = self.browser.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(picture["data"]))
