"""Writes resources/swiss_clinics.geojson: a made-up clinic in the largest town of each canton."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "resources"


def main() -> None:
    towns = json.loads((FOLDER / "swiss_towns.geojson").read_text(encoding="utf-8"))
    by_size = sorted(towns["features"], key=lambda town: town["properties"]["population"])
    largest = {town["properties"]["canton"]: town for town in by_size}
    clinics = (
        town | {"properties": {"name": town["properties"]["name"], "canton": canton}}
        for canton, town in sorted(largest.items())
    )
    rows = ",\n".join(json.dumps(c, ensure_ascii=False, separators=(",", ":")) for c in clinics)
    about = f"Made up. Towns from {towns['description']}"
    (FOLDER / "swiss_clinics.geojson").write_text(
        f'{{"type":"FeatureCollection","name":"swiss_clinics","description":"{about}",'
        f'"features":[\n{rows}\n]}}\n',
        encoding="utf-8",
    )


if __name__ == "__main__":
    main()
