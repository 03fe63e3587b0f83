"""One odd cell never changes another's value in silence."""

import random
import re
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

from edrarchive import EdrArchiveError, EdrWarning, read_table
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


@pytest.mark.parametrize(
    ("rows", "first", "warning"),
    [
        ("2.333;114,3 0.667;99,5", 2.333, "only '0.667' in line 3 shows the decimal mark"),
        ("2,333;114.3 4,667;99.5", 2333, "in kp, a comma marks thousands"),
    ],
)
@pytest.mark.parametrize("separator", "\t;")
def test_columns_with_different_marks_get_a_warning(rows, first, warning, separator):
    lines = ["time;kp;flux", *(f"2015-03-1{n};{row}" for n, row in enumerate(rows.split()))]
    with pytest.warns(EdrWarning, match=warning):
        assert read_table(saved("\n".join(lines).replace(";", separator)))["kp"][0] == first


TIME_COLUMNS = [
    {"time": "%Y-%m-%dT%H:%M"},
    {"when": "%Y-%m-%d %H:%M:%S"},
    {"date": "%Y-%m-%d", "time": "%H:%M"},
    {"date": "%d/%m/%Y", "ut": "%H%M"},
    {"date": "%m/%d/%Y", "time": "%I:%M", "half": "%p"},
    {"Datum": "%d.%m.%Y", "Uhrzeit": "%H:%M"},
    {"date": "%Y%m%d", "hour": "%H", "minute": "%M"},
    {"date": "%Y-%m-%d", "time (h)": "{hours}"},
    {"year": "%Y", "doy": "%j", "hour": "%H", "min": "%M"},
]
ODD_CELLS = [
    *("", "-", "...", "NaN", "abc", "date", "time", "UT", "PM", "(s)", "é", '"', "#", "#N/A", "%"),
    *("0", "7", "-5", "61", "9999", "1899", "2015", "1e400", "1.5", "1,5", "1.234", "1,234"),
    *("1.333.667", "1,234,567", "1 2", "a b", "06:00", "+0100", "2015-03-17", "2015-03-17T06:00"),
    *("1899-12-31", "13/04/2015", "04/13/2015", "1" * 100, "x" * 100),
]
ROUNDS = 500
LAYOUTS = [",", ";", "\t", "|", " ", "  ", "right", "left"]


class GoodTable:
    def __init__(self, draw):
        self.layout = draw.choice(LAYOUTS)
        first, step = datetime(2015, 3, draw.choice([11, 17]), 0, 30), draw.choice([3, 15, 25])  # noqa: DTZ001
        self.times = [first + timedelta(hours=step * n) for n in range(draw.choice([3, 6, 70]))]
        mark = draw.choice(".," if self.layout in ";\t" else ".")
        columns = {
            name: [f"{time:{form}}".format(hours=f"{time.hour}{mark}5") for time in self.times]
            for name, form in draw.choice(TIME_COLUMNS).items()
        }
        self.values = {}
        for name in draw.sample(["kp", "dst", "speed", "max"], draw.randint(1, 3)):
            digits, most = draw.choice([0, 1, 3, 3]), draw.choice([9, 5000])
            cells = [f"{draw.uniform(1, most):.{digits}f}" for _ in self.times]
            self.values[name] = list(map(float, cells))
            columns[name] = [cell.replace(".", mark) for cell in cells]
        self.lines = [list(columns), *map(list, zip(*columns.values(), strict=True))]
        self.widths = [
            max(map(len, [n, *each])) + draw.randint(1, 8) for n, each in columns.items()
        ]
        self.above = draw.choice(["", "", "Hourly indices\n", "# made up\n"])
        self.mark = draw.choice(["", "", "", "#"])

    def line_of(self, cells):
        if self.layout not in ("right", "left"):
            return self.layout.join(cells)
        pad = str.rjust if self.layout == "right" else str.ljust
        return "".join(map(pad, cells, self.widths))

    def harmed(self, harm, draw):
        """The row that was harmed, its line, and the names of the harmed cells."""
        row, place = (
            draw.choice([0, 0, 1, 2, len(self.times) - 1]),
            draw.randrange(len(self.widths)),
        )
        cells = list(self.lines[row + 1])
        if harm == "change":
            cells[place] = draw.choice(ODD_CELLS)
        elif harm == "pad":
            spaces = " " * draw.choice([3, 78])
            cells[place] = draw.choice([f"{spaces}{cells[place]} ", f" {cells[place]}{spaces}"])
        else:
            place = min(place, len(cells) - 2)
            apart = rf"(?<={re.escape(cells[place])})[ ,;|\t]+(?={re.escape(cells[place + 1])})"
            # Either the row closes up, or a wider number fills the gap.
            filler = draw.choice(["", "7"])
            line = re.sub(apart, lambda gap: filler * len(gap[0]), self.line_of(cells), count=1)
            return row, line, self.lines[0][place : place + 2]
        return row, self.line_of(cells), [self.lines[0][place]] if harm == "change" else []

    def read(self, row=None, line=None):
        """The table or None, and all that was said of it."""
        header, *rows = map(self.line_of, self.lines)
        rows = [line if n == row else each for n, each in enumerate(rows)]
        self.text = "\n".join([self.above + self.mark + header, *rows, ""])
        with warnings.catch_warnings(action="ignore"):
            try:
                table = read_table(saved(self.text))
            except EdrArchiveError as error:
                return None, str(error)
        return table, " ".join(table.notes)

    def is_kept_in(self, table, row=None, harmed=()):
        expected = {"time": np.array(self.times, "M8[s]")} | self.values
        for name, values in expected.items():
            is_harmed = name in harmed or (name == "time" and {*harmed} - self.values.keys())
            found = table.get(name, [])
            if len(found) != len(values):
                return False
            if not all(
                a == b or (is_harmed and n == row)
                for n, (a, b) in enumerate(zip(found, values, strict=True))
            ):
                return False
        return True


@pytest.mark.parametrize("harm", ["change", "touch", "pad"])
def test_other_cells_keep_their_values_or_a_message_names_the_odd_one(harm):
    draw, good_count = random.Random(1), 0
    for _ in range(ROUNDS):
        good = GoodTable(draw)
        table, said = good.read()
        if table is None:
            assert re.search("is ambiguous|or a minimum", said), good.text
            continue
        assert good.is_kept_in(table), good.text
        good_count += 1
        row, line, harmed = good.harmed(harm, draw)
        table, said = good.read(row, line)
        number = good.above.count("\n") + 2 + row
        if not (table is not None and good.is_kept_in(table, row, harmed)):
            assert harm != "pad", f"{good.text}{said}"
            # If the harmed cell was the one that settled a doubt, the message is of that doubt.
            assert re.search(rf"line {number}\b|is ambiguous|another order|or a minimum", said), (
                f"{good.text}{said}"
            )
    assert good_count > 0.7 * ROUNDS
