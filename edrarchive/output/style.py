"""Colours shared by the figures and the web pages, from the Okabe-Ito colour-blind-safe set."""

BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"

# For each state of a minute: its colour, and its words in a legend.
STATES = {
    "covered": (BLUE, "covered"),
    "fill": ("#F0C24B", "fill: a record without this measurement"),
    "dropout": ("#A33A00", "dropout: no record, inside a file"),
    "no_file": ("#D4D8DD", "no file"),
}
