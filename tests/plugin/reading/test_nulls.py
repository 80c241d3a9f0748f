"""NULL in a field of amounts, as a join leaves it."""

import pytest
from plugin_helpers import layer, native, points, refused, run


@pytest.fixture
def joined(capclust):
    """Four squares in a row. The second has no customer, and the others 2, 1 and 1."""
    ring = "Polygon(({0} 1200000, {1} 1200000, {1} 1200100, {0} 1200100, {0} 1200000))"
    edges = range(2_600_000, 2_600_400, 100)
    squares = layer([ring.format(x, x + 100) for x in edges], kind="Polygon")
    customers = points([(x, 50) for x in (40, 60, 250, 350)], sales=[1] * 4)
    algorithm = "qgis:joinbylocationsummary"
    options = {"JOIN": customers, "PREDICATE": [0], "JOIN_FIELDS": ["sales"], "SUMMARIES": [5]}
    return run(algorithm, INPUT=squares, OUTPUT="memory:", **options)["OUTPUT"]


@pytest.mark.parametrize("second", [None, "sales_sum"])
def test_territories_count_it_as_0(joined, second):
    fields = {"DEMAND_FIELD": "sales_sum", "SECOND_DEMAND_FIELD": second}
    done = run("capclust:territories", INPUT=joined, K=2, **fields)
    assert done.loads == [2, 2]
    assert None not in done.column("CLUSTER_ID")
    assert 'Field "sales_sum" is NULL in 1 features, which count as 0: feature 2' in done.log.text


def test_elsewhere_the_refusal_says_how_to_fill_it(cluster, joined):
    formula = 'coalesce("sales_sum", 0)'
    with refused("feature 2 has NULL", "Field Calculator", formula):
        cluster(joined, K=2, DEMAND_FIELD="sales_sum")
    filled = native("fieldcalculator", joined, FIELD_NAME="d", FIELD_TYPE=0, FORMULA=formula)
    assert cluster(filled, K=2, DEMAND_FIELD="d").loads == [2, 2]
