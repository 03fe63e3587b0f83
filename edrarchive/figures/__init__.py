"""Results to Matplotlib figures. Nothing here uses pyplot, so no backend is needed."""

import os
import sys
from contextlib import suppress

# Matplotlib refuses to load if $MPLBACKEND names a backend that is not installed, as it does in a
# command that a notebook starts. A backend that is installed must still reach the user's own plots.
if "matplotlib" not in sys.modules and (_backend := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
