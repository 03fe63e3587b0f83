"""A short run of the state machine. scripts/loss_trial.py does long ones."""

from hypothesis import settings
from hypothesis.stateful import run_state_machine_as_test

from tests.support.keeper import Keeper


def test_no_value_that_was_stored_is_ever_lost():
    run_state_machine_as_test(Keeper, settings=settings(max_examples=15, stateful_step_count=15))
