"""One odd cell never changes another's value in silence."""

import pytest

from edrarchive import EdrArchiveError, read_table
from tests.support.tables import saved


def column_of(*cells, separator="\t"):
    rows = (f"2015-03-{10 + day}{separator}{cell}" for day, cell in enumerate(cells))
    return read_table(saved("\n".join([f"time{separator}x", *rows])))["x"].tolist()


@pytest.mark.parametrize("separator", "\t;")
@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["1.234", ".567", "..."], 1.234),
        (["2.333", "4.667", "5.5"], 2.333),
        (["2,333", "4,667", "5,5"], 2.333),
        (["1,234", "5.5", "6.5"], 1234),
        (["1.234", "5,5", "6,5"], 1234),
        (["1.234.567", "5"], 1234567),
        ([" " * 78 + "12345", "2"], 12345),
    ],
)
def test_marks_that_are_clear(cells, first, separator):
    assert column_of(*cells, separator=separator)[0] == first


@pytest.mark.parametrize("separator", "\t;")
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2.333", "5.5", "1.333.667"], "line 4: in x, '1.333.667' is not a number"),
        (["2.333", "4.667", "1.333.667"], "'2.333' is ambiguous beside '1.333.667' in line 4"),
        (["2.333", "4.667", "5,5"], "'2.333' is ambiguous beside '5,5' in line 4"),
        (["2,333", "4,667", "5.5"], "'2,333' is ambiguous beside '5.5' in line 4"),
        (["2.333", "4.667", "1,000"], "line 4: in x, '1,000' is ambiguous"),
        (["1", "12" + " " * 90 + "34"], "line 3: in x, '12 .* is not a number"),
    ],
)
def test_one_cell_does_not_make_thousands_of_the_others(cells, message, separator):
    with pytest.raises(EdrArchiveError, match=message):
        column_of(*cells, separator=separator)
