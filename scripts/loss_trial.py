#!/usr/bin/env python3
"""Put an archive through random sequences of a keeper's actions, and require that nothing is lost.

Run it with the tests' interpreter: .venv-dev/bin/python scripts/loss_trial.py [--sequences 2000]
"""

import argparse
import sys
from pathlib import Path

from hypothesis import HealthCheck, seed, settings
from hypothesis.stateful import run_state_machine_as_test

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.support.keeper import Keeper


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=2000)
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chosen = settings(
        max_examples=options.sequences,
        stateful_step_count=options.steps,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(options.seed)(Keeper), settings=chosen)
    print(f"{Keeper.sequences:,} sequences of up to {options.steps} steps held.")


if __name__ == "__main__":
    main()
