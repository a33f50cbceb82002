"""The report's size, and how quickly headless Chromium opens it and follows its slider.

    python benchmarks/report.py

The baseline is the same page with a run of two sensors and ten steps.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from djam_edge._files.reports import write_report

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.runs import Run

SIZES = ((2, 10), (50, 10_000), (2000, 2000))
# Reading a pixel back makes the browser finish drawing.
MEDIAN_MOVE_MS = """() => {
  const slider = document.getElementById("slider");
  const times = Array.from({ length: 21 }, (_, move) => {
    const began = performance.now();
    slider.value = (slider.max * move) / 20;
    slider.dispatchEvent(new Event("input"));
    for (const canvas of document.querySelectorAll("canvas")) {
      canvas.getContext("2d").getImageData(0, 0, 1, 1);
    }
    return performance.now() - began;
  });
  return times.sort((a, b) => a - b)[10];
}"""


def faulty_run(sensors: int, steps: int) -> Run:
    run = Run([f"s{n}" for n in range(sensors)], steps)
    random = np.random.default_rng(0)
    for sensor in range(0, sensors, 3):
        start = random.integers(steps)
        run.lie(np.s_[start : start + steps // 10], sensor, by=random.normal(0, 8))
        run.silence(np.s_[start // 2 : start // 2 + steps // 20], sensor)
    return run


def main() -> None:
    print("sensors   steps    MB  write s  open s  ÷ baseline  slider ms")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        browser.new_page().goto("data:text/html,warm")
        baseline_s = 0.0
        for sensors, steps in SIZES:
            run, path = faulty_run(sensors, steps), Path(scratch, f"{sensors}.html")
            began_s = time.process_time()
            write_report(path, run.network, run.estimates)
            write_s = time.process_time() - began_s

            page = browser.new_page(viewport={"width": 1366, "height": 768})
            began_s = time.monotonic()
            page.goto(path.as_uri())
            page.wait_for_selector("main[aria-busy=false]")
            open_s = time.monotonic() - began_s
            baseline_s = baseline_s or open_s
            print(
                f"{sensors:7,}{steps:8,}{path.stat().st_size / 1e6:6.1f}{write_s:9.2f}"
                f"{open_s:8.2f}{open_s / baseline_s:12.1f}{page.evaluate(MEDIAN_MOVE_MS):11.0f}"
            )
            page.close()


if __name__ == "__main__":
    main()
