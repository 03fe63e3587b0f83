"""The program's start: settings that suit a command, but not a library."""

import gc
import os


def run() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin at start-up
    # Imports make many objects and no garbage, and on the way out nothing needs collecting.
    gc.set_threshold(100_000)
    from edrarchive.cli.main import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
