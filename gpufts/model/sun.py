"""Where the Sun stands in the sky, by ERFA's routines and with no table to download."""

import math
from datetime import UTC, datetime

import erfa
import numpy as np

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_TT_AHEAD = 69.2 / erfa.DAYSEC  # of UTC, in days. Ten leap seconds more or less move the Sun by 1e-4 degrees


def sun_position(
    moment: datetime, latitude: float, longitude: float, altitude: float = 0.0
) -> tuple[float, float]:
    """The elevation without refraction and the azimuth east of north, in degrees.

    The site is in degrees north and east, and km. UT1 is taken to be UTC, which errs by under 0.004 degrees.
    """
    days = (moment - _J2000).total_seconds() / erfa.DAYSEC
    terrestrial = (erfa.DJ00, days + _TT_AHEAD)
    from_sun, from_barycentre, _ = erfa.ufunc.epv00(*terrestrial)
    distance, seen = erfa.pn(-from_sun["p"])
    speed = from_barycentre["v"] / erfa.DC
    seen = erfa.ab(seen, speed, distance, math.sqrt(1 - speed @ speed))
    east, north = math.radians(longitude), math.radians(latitude)
    to_earth = erfa.c2t00b(*terrestrial, erfa.DJ00, days, 0.0, 0.0)
    site = erfa.gd2gc(erfa.WGS84, east, north, 1e3 * altitude)
    under_sun, declination = erfa.c2s(to_earth @ seen * distance * erfa.DAU - site)
    azimuth, elevation = np.degrees(erfa.hd2ae(east - under_sun, declination, north))
    return float(elevation), float(azimuth)
