"""The checks that stand for a whole product, and not for its channels."""

from datetime import timedelta

import numpy as np

from gpufts.model.quality import Check
from gpufts.model.times import duration_of, start_of
from gpufts.steps.common.plan import Plan
from gpufts.steps.quality.dimming import dimming
from gpufts.steps.quality.non_linearity import non_linearity
from gpufts.steps.quality.stated_zpd import stated_zpd


def surveyed(plan: Plan) -> tuple[Check, ...]:
    """All of them."""
    return (*non_linearity(plan), *dimming(plan), *stated_zpd(plan), *zenith_angle(plan))


def zenith_angle(plan: Plan) -> tuple[Check, ...]:
    """The Sun's at the middle of the measurement, if it has a limit and the time and the site are known."""
    site, limit = plan.recipe.site, plan.recipe.quality.zenith_angle
    if (
        limit is None
        or site.latitude is None
        or site.longitude is None
        or not (start := start_of(plan.whole))
    ):
        return ()
    from gpufts.model.sun import sun_position  # slow to import, and seldom needed

    middle = start + (duration_of(plan.whole) or timedelta()) / 2
    elevation, _ = sun_position(middle, site.latitude, site.longitude, site.altitude or 0.0)
    return (Check("zenith_angle", np.full((1, 1), 90 - elevation), limit, per_channel=False, per_scan=False),)
