"""Prints the libraries that Home Assistant would install by itself for the integrations in use."""

import json
from importlib.resources import files

waiting, seen = ["mqtt", "hassio"], set()  # the first one's config flow imports the second
while waiting:
    seen.add(name := waiting.pop())
    manifest = json.loads((files("homeassistant") / f"components/{name}/manifest.json").read_text())
    waiting += set(manifest.get("dependencies", [])) - seen
    print(*manifest.get("requirements", []), sep="\n")
