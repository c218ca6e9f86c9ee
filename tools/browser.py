"""Show the widgets in a real browser: voila serves them on loopback, and Playwright drives chromium."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 300  # seconds; the first run compiles the samplers

WIDGETS = """
import warnings
from IPython.display import display
import probit_ic as pic

warnings.simplefilter("ignore", pic.ConvergenceWarning)
eyes = pic.datasets.load("retinopathy")
model = pic.ProbitModel("Interval(left, right) ~ treated + age", eyes, dependence=pic.Frailty("patient"))
cosmesis = pic.ProbitModel("Interval(left, right) ~ treatment", pic.datasets.load("cosmesis"))
fit = model.fit(random_seed=1, progressbar=False)
display(
    pic.widgets.PriorExplorer(model),
    pic.widgets.SplineExplorer(cosmesis),
    pic.widgets.Diagnostics(model.fit(draws=150, random_seed=1, progressbar=False)),
    pic.widgets.PriorSensitivity(fit),
    pic.widgets.SurvivalExplorer(fit),
)
"""


@contextmanager
def served(source: str) -> Iterator[str]:
    """The address of a voila server for a notebook with this one cell."""
    cell = {
        "cell_type": "code",
        "id": "a",
        "source": source,
        "metadata": {},
        "outputs": [],
        "execution_count": None,
    }
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        notebook, log = Path(folder, "widgets.ipynb"), Path(folder, "voila.log")
        notebook.write_text(
            json.dumps({"cells": [cell], "metadata": kernel, "nbformat": 4, "nbformat_minor": 5})
        )
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        options = ["--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}", "--show_tracebacks=True"]
        with log.open("w") as output:
            server = subprocess.Popen(
                [sys.executable, "-m", "voila", str(notebook), *options],
                env={**os.environ, "PYTHONPATH": str(ROOT)},
                stdout=output,
                stderr=output,
            )
        try:
            deadline, address = time.monotonic() + PATIENCE, f":{port}/"
            while address not in log.read_text():  # its own word that the port is its own
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"voila did not start:\n{log.read_text()}")
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/"
        finally:
            server.terminate()
            server.wait(60)


@contextmanager
def opened(source: str = WIDGETS, scale: float = 1) -> Iterator[Any]:
    """A page that shows the widgets of `source`. It can reach no host but their server."""
    from playwright.sync_api import sync_playwright

    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with served(source) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=offline)
        page = browser.new_page(viewport={"width": 1060, "height": 1300}, device_scale_factor=scale)
        page.set_default_timeout(1000 * PATIENCE)
        page.route(
            "**/*",
            lambda route: route.continue_() if route.request.url.startswith(address) else route.abort(),
        )
        page.goto(address)
        page.locator(".pic img").last.wait_for()
        yield page
        browser.close()


@contextmanager
def redrawn(widget: Any) -> Iterator[None]:
    """Wait, after the block, until the widget shows a new picture."""
    from playwright.sync_api import expect

    picture = widget.locator("img")
    before = picture.get_attribute("src")
    yield
    expect(picture).not_to_have_attribute("src", before, timeout=1000 * PATIENCE)


def slide(widget: Any, label: str, share: float, which: int = 0) -> None:
    """Click a slider at this share of its length."""
    track = widget.locator(f".widget-slider:has(label:text-is('{label}')) .noUi-base").nth(which)
    box = track.bounding_box()
    with redrawn(widget):
        track.click(position={"x": share * box["width"], "y": box["height"] / 2})
