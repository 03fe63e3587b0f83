"""Colours shared by the figures and the web pages, safe for colour-blind readers."""

# From the Okabe-Ito set.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
GREY = "#A6A6A6"
SATELLITE_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, "#E69F00", "#56B4E9", "#000000")

# For each state of a minute: its colour, and its legend label. Colours differ in lightness too.
STATES = {
    "covered": ("#3D9BDB", "covered"),
    "fill": ("#F7CB4D", "fill: a record without this measurement"),
    "dropout": ("#6B1A00", "dropout: no record, inside a file"),
    "damaged": (VERMILION, "damaged: the file lost these records"),
    "no_file": ("#D4D8DD", "no file"),
}
QUALITY_COLOURS = {"good": GREEN, "caution": "#F0E442", "bad": "#6B1A00", "undetermined": "#D4D8DD"}

LONGEST_PLOT_DAYS = 62
# A panel's margins and height. The day page needs them to keep room, and to turn a drag into times.
LEFT_INCHES, RIGHT_INCHES, PANEL_INCHES = 1.2, 0.35, 1.15
