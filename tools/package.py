"""Writes the zip that QGIS installs, into the folder that is given."""

import configparser
import sys
import zipfile
from pathlib import Path

from manual import ROOT, pages

PACKAGE = ROOT / "capclust_qgis"
BESIDE = ("docs/images/*.png", "resources/*.geojson", "resources/*.model3", "resources/*.py")


def main(folder: Path) -> None:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(PACKAGE / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{PACKAGE.name}-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(PACKAGE.rglob("*")):
            name = path.relative_to(PACKAGE.parent)
            if path.is_file() and not any(
                part.startswith((".", "__pycache__")) for part in name.parts
            ):
                archive.write(path, name)
        # These keep their places from the project's root, so that the manual's links hold.
        for path in sorted(path for pattern in BESIDE for path in ROOT.glob(pattern)):
            archive.write(path, PACKAGE.name / path.relative_to(ROOT))
        for name, page in pages().items():
            archive.writestr(f"{PACKAGE.name}/{name}", page)
    print(target)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
