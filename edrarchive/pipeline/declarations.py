"""The decorators that declare columns in `derived.py`, and the code that evaluates them."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from edrarchive.pipeline.row_batch import Categorical

Function = TypeVar("Function", bound=Callable[..., Any])

# A real is a float. So is a code, which is a whole number or NaN. A count is an integer.
Kind = Literal["text", "time", "count", "code", "real"]
# By name, the values that a chunk has so far: columns, intermediate steps and built-in inputs.
Computed = dict[str, Any]


class Column(NamedTuple):
    kind: Kind
    unit: str
    meaning: str
    length: int = 0  # of the longest text, for formats of fixed widths; 0 if there is no limit
    choices: tuple[str | None, ...] = ()

    @property
    def is_number(self) -> bool:
        return self.kind not in ("text", "time")


class Step(NamedTuple):
    """A function, and the names of its inputs: columns, other steps or built-in inputs."""

    function: Callable[..., Any]
    inputs: tuple[str, ...]
    extra: tuple[str, str, str] | None  # the arguments of `require_extra`


STEPS: dict[str, Step] = {}
COLUMNS: dict[str, Column] = {}
GROUP_OF: dict[str, str] = {}


def intermediate(extra: tuple[str, str, str] | None = None) -> Callable[[Function], Function]:
    """Declare a result that several columns share. Its function is called once for each chunk."""

    def declare(function: Function) -> Function:
        if function.__name__ in STEPS:
            raise ValueError(f"{function.__name__} is declared twice")
        inputs = tuple(inspect.signature(function).parameters)
        STEPS[function.__name__] = Step(function, inputs, extra)
        return function

    return declare


def column(
    group: str,
    meaning: str,
    *,
    unit: str = "",
    kind: Kind = "real",
    choices: Sequence[str | None] = (),
) -> Callable[[Function], Function]:
    """Declare a column with the function's name. `--with GROUP` adds it to an export.

    With `choices` it is a text column, and the function gives each row's index into them.
    """
    length = max((len(each.encode()) for each in choices if each), default=0)

    def declare(function: Function) -> Function:
        name = intermediate()(function).__name__
        COLUMNS[name] = Column("text" if choices else kind, unit, meaning, length, tuple(choices))
        GROUP_OF[name] = group
        if choices:
            STEPS[name] = STEPS[name]._replace(
                function=lambda *inputs: Categorical.of_codes(function(*inputs), choices)
            )
        return function

    return declare


def check_declarations(stored: set[str], built_in: set[str]) -> None:
    """Refuse the mistakes that would otherwise hide a column, or give it wrong values."""
    for name, step in STEPS.items():
        if name in stored | built_in:
            raise ValueError(f"The derived column {name} has the name of a stored one.")
        if unknown := set(step.inputs) - stored - built_in - STEPS.keys():
            raise ValueError(f"The derived column {name} has an unknown input: {min(unknown)}.")
        # The longest path or version is looked up for each export.
        is_unbounded = name in COLUMNS and COLUMNS[name].kind == "text" and not COLUMNS[name].length
        if is_unbounded and name not in ("path", "version"):
            raise ValueError(f"The text column {name} needs `choices`.")


def inputs_of(names: Iterable[str], steps: Mapping[str, Step]) -> set[str]:
    """All inputs of these columns, direct and indirect."""
    direct = {each for name in names if name in steps for each in steps[name].inputs}
    return direct | inputs_of(direct, steps) if direct else direct


def compute(
    name: str, steps: Mapping[str, Step], computed: Computed, given: Callable[[str], Any]
) -> Any:
    """Compute a step and its inputs, each only once. `given` supplies the built-in inputs."""
    if name not in computed:
        if step := steps.get(name):
            inputs = (compute(each, steps, computed, given) for each in step.inputs)
            computed[name] = step.function(*inputs)
        else:
            computed[name] = given(name)
    return computed[name]
