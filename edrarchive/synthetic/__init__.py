"""A simulator of a plausible archive. All that it writes is labelled synthetic."""
