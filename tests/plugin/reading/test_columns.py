"""Numbers as people type them."""

import pytest

from capclust_qgis.core.base.errors import InputError
from capclust_qgis.reading.columns import Column, amounts


def read(cells):
    return amounts(Column("d", cells, str)).tolist()


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234,5", "0,125"], [1234.5, 0.125]),
        (["1 234", "1\u00a0234,5", "1'234", "1’234"], [1234, 1234.5, 1234, 1234]),
        (["1.5E+03", "+7", ".5", "007"], [1500, 7, 0.5, 7]),
    ],
)
def test_the_rest_of_the_field_decides_the_decimal_mark(cells, numbers):
    assert read(cells) == numbers


@pytest.mark.parametrize(
    "cells", [["1,234"], ["1.200", "7"], ["1,234", "2.5", "2,5"], ["1.234", "2.5", "2,5"]]
)
def test_a_mark_that_nothing_decides_is_refused(cells):
    with pytest.raises(InputError, match="ambiguous in 1 of"):
        read(cells)


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1_000", "1 2", "1,2,3", "−3", 1e999])
def test_what_is_no_amount(cell):
    with pytest.raises(InputError, match="in 1 of 2 features"):
        read([cell, "5"])
