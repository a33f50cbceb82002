"""The page's files. The chart, the map and the theme are the report's own."""

from functools import cache
from importlib.resources import files

_PARTS = {
    "page.css": ["_files/reports/theme.css", "_site/page/page.css"],
    "page.js": [
        *(f"_files/reports/{name}.js" for name in ("values", "drawing", "map", "chart")),
        *(f"_site/page/{name}.js" for name in ("parts", "overview", "sensor", "network", "page")),
    ],
}


@cache
def asset(name: str) -> str:
    # Found from the top, because importing the reports would bring NumPy.
    paths = _PARTS.get(name, [f"_site/page/{name}"])
    return "\n".join(files("djam_edge").joinpath(path).read_text("utf-8") for path in paths)
