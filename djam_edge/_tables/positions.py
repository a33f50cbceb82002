"""Where the sensors are, and which of them the user wants joined."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from djam_edge._tables.types import Positions


def read_positions(path: Path) -> Positions:
    rows = pd.read_csv(path, dtype={"id": str}).set_index("id")
    geographic = "lat" in rows
    optional = rows.filter(["noise_sd", "valid_min", "valid_max", "board"])
    extras = {str(id_): dict(row.dropna()) for id_, row in optional.iterrows() if row.notna().any()}
    coordinates = rows[["lat", "lon"] if geographic else ["x", "y"]].to_numpy(float)
    return Positions(tuple(rows.index), coordinates, geographic, extras)


def read_edges(path: Path, ids: Sequence[str]) -> list[tuple[str, str, float | None]]:
    rows = pd.read_csv(path, dtype=str).to_numpy()
    return [(a, b, float(rest[0]) if rest else None) for a, b, *rest in rows]
