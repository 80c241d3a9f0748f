"""The report's map is true to scale, shows areas as areas, and keeps its names apart."""

import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from plan_helpers import made_plan
from plugin_helpers import layer, line, near_bern
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsPointXY,
)
from qgis.PyQt.QtGui import QFont, QFontMetricsF

from capclust_qgis.core import Cancelled
from capclust_qgis.core.surface import carry_on
from capclust_qgis.shared.wkb import multipolygon
from capclust_qgis.writing.colors import INK
from capclust_qgis.writing.plan import Changes
from capclust_qgis.writing.report.annotations import labels
from capclust_qgis.writing.report.overview_map import GRAIN, WIDTH, Areas, map_card


class Map:
    def __init__(self, markup):
        self.markup = markup
        self.svg = ElementTree.fromstring(re.search("<svg.*?</svg>", markup)[0])

    @classmethod
    def of(cls, plan, areas=None, check=carry_on):
        return cls(map_card(plan, np.arange(len(plan.centers)) % 10, areas, check))

    @property
    def centers(self):
        """In pixels."""
        (rings,) = (each for each in self.svg[0] if each.get("stroke") == INK and each.get("d"))
        return np.array(re.findall(r"M(\d+) (\d+)", rings.get("d")), dtype=float) / GRAIN

    @property
    def pixel(self):
        """What the scale bar says that a pixel is, and in which unit."""
        bar, name = self.svg[-2:]
        size, unit = name.text.replace(",", "").split(" ", 1)
        return float(size) / float(re.search(r"h([\d.]+)", bar.get("d"))[1]), unit

    @property
    def areas(self):
        """Of each filled path, in square pixels, where holes run the other way round."""

        def area(ring):
            x, y = np.array(re.findall(r"-?\d+", ring), float).reshape(-1, 2).cumsum(axis=0).T
            return (x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 / GRAIN**2

        paths = self.svg.findall("g/g[@fill-rule]/path")
        return [abs(sum(map(area, each.get("d").split("M")[1:]))) for each in paths]


@pytest.mark.parametrize(
    ("crs", "ends"),
    [
        ("EPSG:2056", [(7, 47), (8, 47)]),
        ("EPSG:4326", [(10, 60), (10.01, 60)]),
        ("EPSG:4326", [(10, 60), (10, 60.5)]),
        ("EPSG:4326", [(179.5, -17), (-179.5, -17)]),
        ("EPSG:3857", [(18, 69), (19, 69.1)]),
        ("EPSG:3857", [(179.5, -45), (-179.5, -45)]),
        ("EPSG:2263", [(-74, 40.7), (-73.9, 40.75)]),  # in feet
        ("EPSG:3413", [(-50, 80), (-40, 81)]),
    ],
)
def test_the_scale_bar_is_true_on_the_ground(crs, ends):
    own, context = QgsCoordinateReferenceSystem(crs), QgsCoordinateTransformContext()
    degrees = QgsCoordinateReferenceSystem(own.geographicCrsAuthId())  # no datum's grid is needed
    project = QgsCoordinateTransform(degrees, own, context)
    ends, ruler = [QgsPointXY(*end) for end in ends], QgsDistanceArea()
    ruler.setSourceCrs(degrees, context)
    ruler.setEllipsoid("EPSG:7030")
    drawn = Map.of(made_plan([tuple(project.transform(end)) for end in ends], [0, 1], crs=crs))
    size, unit = drawn.pixel
    metres = np.hypot(*np.subtract(*drawn.centers)) * size * {"m": 1, "km": 1000}[unit]
    assert metres == pytest.approx(ruler.measureLine(*ends), rel=0.005)
    assert "The scale varies" not in drawn.markup


def test_a_scale_that_varies_is_said_to_and_no_crs_gives_map_units():
    wide = Map.of(made_plan([(-10, 35), (30, 70)], [0, 1], crs="EPSG:4326"))
    assert "The scale varies" in wide.markup
    plain = Map.of(made_plan([(0, 0), (30, 40)], [0, 1], crs=""))
    size, unit = plain.pixel
    assert unit == "map units"
    assert np.hypot(*np.subtract(*plain.centers)) * size == pytest.approx(50, rel=0.005)


def wavy_rings(count, vertices):
    """Discs with a hole, in rows of ten near Bern, and their middles."""
    turn = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    shell = circle * (400 + 40 * np.sin(300 * turn))[:, None]
    middles = np.column_stack(np.divmod(np.arange(count), 10)) * 1000.0 + (2.6e6, 1.2e6)
    return [multipolygon([[shell + at, 100 * circle[::-9] + at]]) for at in middles], middles


def test_fine_territories_keep_their_area_on_a_small_page():
    shapes, middles = wavy_rings(100, 10_000)
    drawn = Map.of(made_plan(middles, np.arange(100)), Areas(shapes, True, True))
    assert len(drawn.markup) < 500_000
    assert drawn.pixel[1] == "km"
    found = np.multiply(drawn.areas, (1000 * drawn.pixel[0]) ** 2)
    assert found == pytest.approx([shape.area() for shape in shapes], rel=0.05)


def test_a_cancel_is_heard_between_polygons():
    shapes, middles = wavy_rings(20, 90)
    left, asked = iter(shapes), itertools.count()

    def check():
        if next(asked) == 3:
            raise Cancelled

    with pytest.raises(Cancelled):
        Map.of(made_plan(middles, np.arange(20)), Areas(left, True, True), check)
    assert len(list(left)) == 16


@pytest.mark.parametrize(("territories", "expected"), [("memory:", [2, 2]), (None, [1] * 4)])
def test_polygons_are_areas_whether_or_not_territories_are_made(
    cluster, tmp_path, territories, expected
):
    corners = [(2_600_000 + 1000 * at, 2_601_000 + 1000 * at) for at in range(4)]
    form = "Polygon(({0} 1200000, {1} 1200000, {1} 1201000, {0} 1201000, {0} 1200000))"
    squares = layer([form.format(*pair) for pair in corners], kind="Polygon")
    cluster(squares, K=2, TERRITORIES=territories, REPORT=str(tmp_path / "r.html"))
    drawn = Map((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert np.multiply(drawn.areas, (drawn.pixel[0] / 1000) ** 2) == pytest.approx(expected, 0.01)
    assert drawn.markup.count("h.1") == 2 * 2  # the centers' rings, and no dot


def test_centers_go_by_the_clients_ids(cluster, tmp_path):
    towns = line([0, 1, 2, 900, 901, 902], code=["a", "Bern", "b", "c", "Thun", "d"])
    run = cluster(towns, K=2, INPUT_ID_FIELD="code", REPORT=str(tmp_path / "r.html"))
    assert run.column("HUB_ID") == ["Bern"] * 3 + ["Thun"] * 3
    drawn = Map((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert {each.text for each in drawn.svg.findall("g/text")} == {"Bern", "Thun"}


def test_names_cover_no_other_name_and_no_center():
    points = np.random.default_rng(0).random((80, 2)) * (9000, 5000)
    drawn = Map.of(made_plan(points, np.arange(80), names=[f"Depot Wil {n}" for n in range(80)]))
    font = QFont("Arial", weight=QFont.Weight.Bold)
    font.setPixelSize(12)
    boxes = [(x - 3, x + 3, y - 3, y + 3) for x, y in drawn.centers]
    for label in drawn.svg.findall("g/text"):
        width, y = QFontMetricsF(font).horizontalAdvance(label.text), float(label.get("y"))
        x = (
            float(label.get("x"))
            - width * {"start": 0, "middle": 0.5, "end": 1}[label.get("text-anchor")]
        )
        assert 0 <= x <= WIDTH - width
        assert not any(a < x + width and x < b and c < y + 2 and y - 9 < d for a, b, c, d in boxes)
        boxes.append((x, x + width, y - 9, y + 2))
    assert 40 < len(boxes) - 80 < 80 and "where there is room" in drawn.markup


@pytest.mark.parametrize(("neighbour", "anchor"), [(145, "start"), (255, "end")])
def test_a_name_keeps_away_from_a_neighbour_whose_name_it_would_seem(neighbour, anchor):
    hemmed_in = [(200.0, 200), (200, 184), (200, 216)]  # no room above or below the first
    markup, _ = labels(np.array([*hemmed_in, (neighbour, 218)]), ["Escola Floresta"], 6, (820, 600))
    assert ElementTree.fromstring(markup).find("text").get("text-anchor") == anchor


def test_the_clients_that_move_are_marked():
    moved = np.array([False, True, False, True, False])
    changes = Changes(moved, [], 0, [], 0, np.ones(2), (1, 1))
    spots = near_bern([(0, 0), (100, 50), (900, 0), (800, 50), (850, 90)])
    drawn = Map.of(made_plan(spots, [0, 0, 1, 1, 1], changes=changes))
    marks, _rings = (e.get("d") for e in drawn.svg[0] if e.get("stroke") == INK and e.get("d"))
    x, y = np.array(re.findall(r"M(\d+) (\d+)", marks), dtype=float).T / GRAIN
    assert np.diff(x) * drawn.pixel[0] == pytest.approx([700], 0.01) and y[0] == y[1]
    assert "Black dots are clients that move" in drawn.markup
