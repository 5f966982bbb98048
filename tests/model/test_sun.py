from datetime import UTC, datetime

import pytest
from astropy import units
from astropy.coordinates import AltAz, EarthLocation, get_sun
from astropy.time import Time
from astropy.utils import iers

from gpufts.model.sun import sun_position


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize(
    ("moment", "site"),
    [
        (datetime(2004, 12, 22, 14, 40), (45.9448, -90.2732, 0.442)),
        (datetime(2019, 6, 21, 22, 30), (67.4, 26.6, 0.2)),
        (datetime(2016, 2, 29, 23, 59, 59), (-45.0, 169.7, 0.37)),
        (datetime(2010, 9, 1, 3), (19.5, 204.4, 3.4)),
    ],
)
def test_it_is_where_astropy_has_it(moment, site):
    place = EarthLocation.from_geodetic(site[1], site[0], site[2] * units.km)
    with iers.conf.set_temp("auto_download", False):
        expected = get_sun(Time(moment)).transform_to(AltAz(obstime=Time(moment), location=place))
    found = sun_position(moment.replace(tzinfo=UTC), *site)
    assert found == pytest.approx((expected.alt.deg, expected.az.deg), abs=4e-3)
