"""Which of a record's values are valid, and which of them make up each measurement."""

from typing import Any

from edrarchive.edr.layout import Key

# A minute has the measurement if one of these has a value. The first stands for it in figures and
# in the statistics of passes. For `rpa`, one successful sweep is enough.
MEASURED: dict[str, tuple[Key, ...]] = {
    "density": (("samples", "density"),),
    "horizontal_drift": (("samples", "horizontal_drift"),),
    "vertical_drift": (("samples", "vertical_drift"),),
    "dm_density": (("samples", "dm_density"),),
    "potential": (("potentials", "potential"),),
    "ckl": (("ckl", "ckl"),),
    "ep": (
        ("ep_sweeps", "electron_temperature"),
        ("samples", "ep_density"),
        ("ep_sweeps", "electron_density"),
    ),
    "rpa": (("rpa_sweeps", "ion_temperature"),),
}
# What an RPA sweep holds in these is junk unless it succeeded. Its time and total density hold.
FITTED = ("oxygen_density", "light_ion_density", "light_ion_flag", "ion_temperature", "ram_drift")
FAILED_QUALIFIER = 0
QUIET_QUALIFIER = 2  # of CkL: the plasma was observed, but was too quiet to analyse


def is_successful(rpa_qualifier: Any) -> Any:
    return rpa_qualifier == 1


def is_analysed(ckl_qualifier: Any) -> Any:
    return (ckl_qualifier == 3) | (ckl_qualifier == 4)
