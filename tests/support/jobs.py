"""Jobs for the web's workers, which must be able to import them."""

import threading


def never_end(archive, out):
    threading.Event().wait()
