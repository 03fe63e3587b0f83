"""A known orbit, worked out second by second with plain trigonometry."""

from math import acos, asin, atan2, cos, degrees, radians, sin, tau


def position(second, inclination=98.8):
    """Latitude, longitude, apex latitude, apex longitude, apex local time and altitude."""
    phase, tilt = tau * second / 6114, radians(inclination)

    def along(tilt, node):
        east = atan2(cos(tilt) * sin(phase), cos(phase))
        return degrees(asin(sin(tilt) * sin(phase))), (node + degrees(east)) % 360

    apex_latitude, apex_longitude = along(radians(91), 20 - second / 240)
    local_time = (apex_longitude / 15 + second / 3600) % 24
    return (
        *along(tilt, 3 - second / 240),
        apex_latitude,
        apex_longitude,
        local_time,
        850 + 10 * sin(phase),
    )


def arc(latitude, longitude, other_latitude, other_longitude):
    """Degrees between two points of a sphere."""
    a, b = radians(latitude), radians(other_latitude)
    return degrees(
        acos(min(1, sin(a) * sin(b) + cos(a) * cos(b) * cos(radians(longitude - other_longitude))))
    )
