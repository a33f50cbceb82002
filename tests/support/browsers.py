"""Real Chromium."""

from contextlib import contextmanager

from support.tools import lacking, require

try:
    from playwright.sync_api import expect, sync_playwright
except ImportError:
    expect = sync_playwright = None

PATIENCE_MS = 90_000


@contextmanager
def chromium():
    if not sync_playwright:
        lacking("playwright")
    program = require("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
