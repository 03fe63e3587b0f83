"""Compare what the reader gives."""

import numpy as np

from tests.support.text import START

TABLES = ("ephemeris", "potentials", "samples", "ckl", "ep_sweeps", "rpa_sweeps", "engineering")


def bits(data):
    """Every value of a file, in a form that tells apart even the two zeros."""
    columns = {(t, name): values for t in TABLES for name, values in getattr(data, t).items()}
    columns |= {("records", name): v for name, v in data.records.items() if name != "line"}
    return {key: values.tobytes() for key, values in columns.items()}


def minutes(data):
    start = np.datetime64(START.replace(tzinfo=None))
    return ((data.records["time"] - start) // np.timedelta64(1, "m")).tolist()


def faults(data):
    return [(problem.line, problem.code) for problem in data.problems]
