"""The `[hcss]` table of an instrument file: what things are called in Herschel's timeline products."""

from functools import partial
from typing import Annotated, Any

from gpufts.model.options.schema import Table, build, option

Names = tuple[str, ...]


def _names(description: str) -> Any:
    return option(description, lambda value: [value] if isinstance(value, str) else value)


class Units(Table, frozen=True, kw_only=True):
    """The `[hcss.units]` table. A unit given here overrules the file's own."""

    time: Annotated[str | None, option("Of the time in all three products")] = None
    signal: Annotated[str | None, option("Of the detectors")] = None
    position: Annotated[str | None, option("Of the mirror's position")] = None
    position_fine: Annotated[str | None, option("Of its fine part")] = None
    lvdt: Annotated[str | None, option("Of the LVDT")] = None
    scan_start: Annotated[str | None, option("Of the commanded start")] = None
    scan_end: Annotated[str | None, option("Of the commanded end")] = None
    speed: Annotated[str | None, option("Of the commanded speed")] = None
    temperature: Annotated[str | None, option("Of the mechanism's temperature")] = None


class Hcss(Table, frozen=True, kw_only=True):
    """The names of tables and columns. Each is one name, or several to try in order, in any letter case."""

    signal_table: Annotated[Names, _names("The table with a column for each detector")] = (
        "voltage",
        "signal",
    )
    mask_table: Annotated[Names, _names("The table of their masks")] = ("mask",)
    mirror_table: Annotated[Names, _names("The mirror's table. Default: any")] = ()
    housekeeping_table: Annotated[Names, _names("The housekeeping table. Default: any")] = ()
    time: Annotated[Names, _names("The column of times")] = ("sampleTime", "time")
    position: Annotated[Names, _names("The column of mirror positions")] = ("position", "mpd")
    position_fine: Annotated[Names, _names("A column that is added to the position")] = ()
    lvdt: Annotated[Names, _names("The LVDT's column")] = ("lvdt",)
    scan: Annotated[Names, _names("The scan counter")] = ("SCANS", "SMECSTAT")
    scan_start: Annotated[Names, _names("The commanded start of a scan")] = ("SCANSTART",)
    scan_end: Annotated[Names, _names("The commanded end of a scan")] = ("SCANEND",)
    speed: Annotated[Names, _names("The commanded speed")] = ("SCANSPEED", "speed")
    temperature: Annotated[Names, _names("The mechanism's temperature")] = ("SMECTEMP", "temperature")
    units: Annotated[Units, option("The columns' units", partial(build, Units))] = Units()
