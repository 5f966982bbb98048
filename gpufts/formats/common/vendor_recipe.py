"""What the settings of OMNIC and Agilent files have in common: Mertz's method, and windows named in words."""

import re
from typing import Any

from gpufts.model.errors import OptionError, warn
from gpufts.model.options.windows import window_name
from gpufts.model.recipe import Recipe

# In the vendors' words, without spaces or hyphens. Other names are looked up as a user's would be.
_WINDOWS = {
    "happgenzel": "happ-genzel",
    "blackmanharris": "blackman-harris-4",
    "blackmanharris3term": "blackman-harris-3",
    "blackmanharris4term": "blackman-harris-4",
    "triangle": "triangular",
    **{
        f"{maker}{strength}": f"norton-beer-{strength}"
        for maker in ("nb", "nortonbeer")
        for strength in ("weak", "medium", "strong")
    },
}


def known_window(stated: str) -> str | None:
    """Our name for a vendor's window, if we have it."""
    try:
        return window_name(_WINDOWS.get(re.sub(r"[\W_]", "", stated.lower()), stated))
    except OptionError:
        return None


def window_or(usual: str, stated: str, vendor: str) -> str:
    """The window that a file states; or else the vendor's `usual` one, with a warning."""
    if window := known_window(stated):
        return window
    cause = (
        f"names the window {stated!r}, which gpufts does not know" if stated else "does not name its window"
    )
    warn(f"the {vendor} file {cause}; using {usual}, unless --apodization gives another")
    return usual


def mertz_recipe(window: str, phase: dict[str, Any], transform: dict[str, Any]) -> Recipe:
    """Remove the mean and nothing else, rectify the phase, and ramp linearly over the short side."""
    return Recipe(
        {
            "baseline": {"method": "mean"},
            "deglitch": {"method": "none"},
            "phase": {"method": "mertz", "ramp": "linear", "sign": "rectify", **phase},
            "apodization": {"function": window},
            "transform": transform,
        }
    )
