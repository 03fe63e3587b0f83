"""What was found while the chunks of a request were read. The notes of a result come from it."""

from collections import Counter
from dataclasses import dataclass, field

from edrarchive.pipeline.extremes import FIRST_TIME, IS_AT_GAP, LAST_TIME, NEAR_EDGE_SECONDS
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.store.source_files import SourceText


@dataclass
class ReadCounts:
    """How many rows were left after each step, and what could not be read."""

    placed: int = 0  # the rows in the request's time and place
    rows: int = 0
    has_values: bool = False
    files_used: set[tuple[str, int]] = field(default_factory=set)  # a row's satellite and file id
    left_out: dict[int, SourceText] = field(default_factory=dict)
    # Lost sources that are needed only for the minutes beside the range.
    lacking_at_edge: dict[int, SourceText] = field(default_factory=dict)

    placed_minutes: int = 0
    # For each joined table, by its place in the request, the placed minutes that it has no row for.
    unjoined_minutes: Counter[int] = field(default_factory=Counter)
    in_several_intervals: int = 0  # of the placed rows
    with_sweep: int = 0  # the placed rows that have an RPA sweep within reach
    # Those that have none, though two are close on either side; by the seconds between these two.
    between_sweeps: Counter[int] = field(default_factory=Counter)
    sweeps_judged: int = 0  # the RPA sweeps that were read for their composition
    sweeps_with_composition: int = 0
    # For each column with a running statistic: the placed rows that have its inputs, and of those,
    # the ones that got a value.
    with_inputs: Counter[str] = field(default_factory=Counter)
    with_value: Counter[str] = field(default_factory=Counter)
    picked: int = 0  # the rows that were the greatest or least of their pass
    picked_at_edge: int = 0
    picked_outermost: int = 0  # the first or last value of their pass, though not at its edge
    picked_at_gap: int = 0  # the others that lie beside a gap in the values of their pass

    def count_doubtful_picks(self, picked: RowBatch) -> None:
        is_at_edge = picked["time_to_pass_edge"] < NEAR_EDGE_SECONDS
        times = picked["time"]
        is_outermost = (times == picked[FIRST_TIME]) | (times == picked[LAST_TIME])
        self.picked_at_edge += int(is_at_edge.sum())
        self.picked_outermost += int((is_outermost & ~is_at_edge).sum())
        self.picked_at_gap += int((picked[IS_AT_GAP] & ~is_outermost & ~is_at_edge).sum())

    def add(self, other: "ReadCounts") -> None:
        self.placed += other.placed
        self.rows += other.rows
        self.has_values |= other.has_values
        self.files_used |= other.files_used
        self.left_out |= other.left_out
        self.lacking_at_edge |= other.lacking_at_edge
        self.placed_minutes += other.placed_minutes
        self.unjoined_minutes += other.unjoined_minutes
        self.in_several_intervals += other.in_several_intervals
        self.with_sweep += other.with_sweep
        self.between_sweeps += other.between_sweeps
        self.sweeps_judged += other.sweeps_judged
        self.sweeps_with_composition += other.sweeps_with_composition
        self.with_inputs += other.with_inputs
        self.with_value += other.with_value
