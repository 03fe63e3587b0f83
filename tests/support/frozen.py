"""The files behind tests/store/format_N_overlaps.db.gz."""

from tests.support.orbit import position
from tests.support.text import edr, with_line

ZEROS = b"   0.0000    0.0000    0.0000    0.0000   0.000000000    0.000"
FILES = {
    "first.EDR": edr(range(8), position=position),
    "second.EDR": edr(range(8), position=position, bias=1),
    "stray.EDR": edr(range(3), 18, position=position).replace(b"20150317  0001", b"19950317  0001"),
    "zeros.EDR": with_line(edr(range(2), 17, position=position), 6, ZEROS),
}
# Format 2 took the last two records for stray: the gap ends where the ground track crosses itself.
CROSSING = edr([837, 838, 839, 2166, 2167], 15, position=position)
FILES_2 = FILES | {"crossing.EDR": CROSSING}
