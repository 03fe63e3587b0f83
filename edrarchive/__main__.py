"""The entry point. It applies process-wide settings that a library must not change."""

import gc
import os


def run() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin at start-up
    # Imports make many objects and no garbage, and nothing needs collecting at exit.
    gc.set_threshold(100_000)
    from edrarchive.cli.main import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
