"""The recipe's keys that describe a measurement of the Sun, for the retrieval that follows."""

from typing import Annotated

from msgspec import Meta

from gpufts.model.options.schema import Table, option


class Site(Table, frozen=True, kw_only=True):
    """Where the spectrometer stood. A file that names its site gives the defaults."""

    name: Annotated[str | None, option("The site's name")] = None
    latitude: Annotated[Annotated[float, Meta(ge=-90, le=90)] | None, option("Degrees north")] = None
    longitude: Annotated[Annotated[float, Meta(ge=-180, le=360)] | None, option("Degrees east")] = None
    altitude: Annotated[Annotated[float, Meta(ge=-1, le=100)] | None, option("Above sea level, km")] = None


class Retrieval(Table, frozen=True, kw_only=True):
    """What a retrieval's input states, and gpufts neither measures nor applies."""

    modulation_efficiency: Annotated[
        float, Meta(gt=0), option("That of the line shape, at the largest OPD")
    ] = 1.0
    phase_error: Annotated[float, option("That of the line shape, rad")] = 0.0
