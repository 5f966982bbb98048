"""The instrument file: an FTS's mechanism, readout and channels."""

import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from gpufts.model import units
from gpufts.model.errors import OptionError, about
from gpufts.model.hcss import Hcss
from gpufts.model.options.schema import NotNegative, Positive, Table, build, option, read_toml
from gpufts.model.recipe import Recipe

_PRESETS = Path(__file__).parents[1] / "instruments"


Curve: TypeAlias = Annotated[tuple[tuple[float, float], ...], msgspec.Meta(min_length=2)]


def _curve(points: Any) -> Any:
    if not isinstance(points, list | tuple) or not all(
        isinstance(point, list | tuple) and len(point) == 2 for point in points
    ):
        raise OptionError("write a curve as [[position, level], ...]")
    ordered = sorted(((units.length(place), level) for place, level in points), key=lambda point: point[0])
    if any(one[0] == other[0] for one, other in pairwise(ordered)):
        raise OptionError("a curve has one level at each position")
    return ordered


def _tables(kind: type[Table], name: str) -> Callable[[object], tuple[Any, ...]]:
    def parse(tables: object) -> tuple[Any, ...]:
        if not isinstance(tables, list | tuple):
            raise OptionError(f"write each as a [[{name}]] table")
        built: list[Any] = []
        for number, table in enumerate(tables, start=1):
            with about(f"entry {number}"):
                built.append(build(kind, table))
        for repeated, count in Counter(entry.name for entry in built).items():
            if count > 1:
                raise OptionError(f"{repeated!r} is listed {count} times")
        return tuple(built)

    return parse


class Mirror(Table, frozen=True, kw_only=True):
    """The `[mechanism]` table: OPD = step_factor × (position − zpd)."""

    zpd: Annotated[float | None, option("The mirror's position at ZPD, cm", units.length)] = None
    step_factor: Annotated[Positive | None, option("OPD over mirror travel")] = None
    zpd_lvdt: Annotated[float | None, option("The LVDT's reading at ZPD, in place of zpd", units.length)] = (
        None
    )
    encoder_period: Annotated[Positive, option("The encoder's fringe, cm", units.length)] = 2e-4
    vignetting: Annotated[Curve | None, option("The level against the mirror's position, cm", _curve)] = None


class Parts(Table, frozen=True, kw_only=True):
    """A readout stage in ohms and farads: one pole (r1, c1), or a unity-gain Sallen-Key with c2 to ground."""

    r1: Annotated[Positive, option("The first resistor")]
    c1: Annotated[Positive, option("The first capacitor")]
    r2: Annotated[Positive | None, option("The second resistor")] = None
    c2: Annotated[Positive | None, option("The second capacitor")] = None

    def coefficients(self) -> tuple[float, float]:
        """The stage's a (s) and b (s²)."""
        if self.r2 is None and self.c2 is None:
            return self.r1 * self.c1, 0.0
        if self.r2 is None or self.c2 is None:
            raise OptionError("a stage has both r2 and c2, or neither")
        return (self.r1 + self.r2) * self.c2, self.r1 * self.r2 * self.c1 * self.c2


def _stages(stages: Any) -> Any:
    if not isinstance(stages, list | tuple):
        return stages
    return [build(Parts, stage).coefficients() if isinstance(stage, Mapping) else stage for stage in stages]


class Readout(Table, frozen=True, kw_only=True):
    """The `[readout]` table: the filter H(s) = 1 / Π (1 + a·s + b·s²), with s = 2πi·f."""

    stages: Annotated[
        tuple[tuple[NotNegative, NotNegative], ...],
        option("Each is [a, b] in s and s², or its parts", _stages),
    ] = ()


class Bolometer(Table, frozen=True, kw_only=True):
    """A channel's linearity: V becomes k1·(V − v0) + k2·ln[(V − k3) / (v0 − k3)]."""

    k1: Annotated[float, option("The linear gain")]
    k2: Annotated[float, option("The logarithm's gain")]
    k3: Annotated[float, option("The voltage at which the response diverges")]
    v0: Annotated[float, option("The voltage that becomes zero")]


def _bolometer(table: object) -> Bolometer:
    built = build(Bolometer, table)
    if built.v0 == built.k3:
        raise OptionError("v0 and k3 must differ")
    return built


class Resolution(Table, frozen=True, kw_only=True):
    """One `[[resolutions]]` table: the padding for scans up to some length."""

    name: Annotated[str, option("Its name")]
    up_to: Annotated[Positive, option("The largest OPD that it is for, cm", units.length)]
    pad_to: Annotated[Positive, option("The default of transform.pad_to, cm", units.length)]


class Variant(Table, frozen=True, kw_only=True):
    """One `[[variants]]` table. Its words are looked for in an input's instrument, detector and channels."""

    name: Annotated[str, option("The preset")]
    having: Annotated[tuple[str, ...], option("The words that the input has")] = ()
    lacking: Annotated[tuple[str, ...], option("The words that it does not have")] = ()


class Channel(Table, frozen=True, kw_only=True):
    """One `[[channels]]` table."""

    name: Annotated[str, option("The channel's name in the data")]
    band: Annotated[tuple[float, float] | None, option("Where it has signal, cm-1", units.band)] = None
    zpd: Annotated[float | None, option("Its own mirror position at ZPD, cm", units.length)] = None
    step_factor: Annotated[Positive | None, option("Its own OPD over mirror travel")] = None
    time_constant: Annotated[NotNegative, option("τ in H(s) = 1 / (1 + τ·s), s", units.duration)] = 0.0
    delay: Annotated[float, option("The sample listed at t was taken at t + delay, s", units.duration)] = 0.0
    status: Annotated[
        Literal["good", "noisy", "dead"], option("A noisy channel is kept and marked, a dead one left out")
    ] = "good"
    zpd_lvdt: Annotated[float | None, option("Its own LVDT reading at ZPD", units.length)] = None
    linearity: Annotated[Bolometer | None, option("Its non-linearity", _bolometer)] = None
    vignetting: Annotated[Curve | None, option("Its own level against the mirror's position", _curve)] = None
    brightness_cutoff: Annotated[
        Positive | None, option("Its default of brightness.cutoff, cm-1", units.interval)
    ] = None
    dark_band: Annotated[tuple[float, float] | None, option("Where it sees nothing, cm-1", units.band)] = None
    bright_band: Annotated[
        tuple[float, float] | None, option("What out_of_band compares that with. Default: band", units.band)
    ] = None


class Instrument(Table, frozen=True, kw_only=True):
    """A whole instrument file."""

    name: Annotated[str, option("The instrument's name")]
    nominal: Annotated[bool, option("The values are design figures, not a calibration")] = False
    format: Annotated[str | None, option("What a batch writes, unless --format says otherwise")] = None
    vendor_settings: Annotated[bool, option("The settings in a vendor's file override this recipe")] = True
    variants: Annotated[
        tuple[Variant, ...], option("Presets that stand in for some inputs", _tables(Variant, "variants"))
    ] = ()
    mechanism: Annotated[Mirror, option("The mirror", partial(build, Mirror))] = Mirror()
    readout: Annotated[Readout, option("The readout filter", partial(build, Readout))] = Readout()
    channels: Annotated[tuple[Channel, ...], option("The detectors", _tables(Channel, "channels"))] = ()
    resolutions: Annotated[
        tuple[Resolution, ...], option("The observing modes", _tables(Resolution, "resolutions"))
    ] = ()
    hcss: Annotated[Hcss, option("Names in Herschel's FITS products", partial(build, Hcss))] = Hcss()
    recipe: Annotated[
        dict[str, dict[str, Any]], option("This instrument's defaults", lambda table: Recipe(table).to_dict())
    ] = msgspec.field(default_factory=dict)

    def describe(self, names: tuple[str, ...]) -> tuple[Channel, ...]:
        """The named channels, with the mechanism's values where they have none of their own."""
        listed = {channel.name: channel for channel in self.channels}
        return tuple(self._completed(listed.get(name) or Channel(name=name)) for name in names)

    def _completed(self, channel: Channel) -> Channel:
        placed = self.mechanism if channel.zpd is None and channel.zpd_lvdt is None else channel
        return msgspec.structs.replace(
            channel,
            zpd=placed.zpd,
            zpd_lvdt=placed.zpd_lvdt,
            step_factor=channel.step_factor or self.mechanism.step_factor,
            vignetting=channel.vignetting or self.mechanism.vignetting,
        )

    def variant(self, description: str) -> "Instrument":
        """The first of its variants that fits an input of that description, or else itself."""
        words = set(re.findall(r"\w+", description))
        for each in self.variants:
            if words.issuperset(each.having) and words.isdisjoint(each.lacking):
                if (found := preset(each.name)) is None:
                    raise OptionError(f"the instrument's variant {each.name!r} is no preset")
                return found
        return self

    def resolution(self, largest_opd: float) -> Resolution | None:
        """The coarsest mode that holds scans of that length, cm."""
        fitting = (mode for mode in self.resolutions if largest_opd <= min(mode.up_to, mode.pad_to))
        return min(fitting, key=lambda mode: mode.up_to, default=None)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `load_instrument` takes back."""
        return msgspec.to_builtins(self)


InstrumentLike: TypeAlias = Instrument | Mapping[str, Any] | str | os.PathLike[str]


@cache
def preset(name: str) -> Instrument | None:
    """The built-in instrument of that name, in any letter case."""
    paths = {path.stem: path for path in _PRESETS.glob("*.toml")}
    path = paths.get(name.strip().lower())
    return build(Instrument, read_toml(path)) if path else None


def load_instrument(source: InstrumentLike) -> Instrument:
    """An instrument from a preset's name, a TOML file or a mapping."""
    if isinstance(source, Instrument):
        return source
    if not isinstance(source, str | os.PathLike):
        return build(Instrument, source)
    if isinstance(source, str) and (built_in := preset(source)):
        return built_in
    with about(source):
        if not os.path.exists(source):  # noqa: PTH110 (Path.exists raises on an overlong name)
            presets = ", ".join(sorted(path.stem for path in _PRESETS.glob("*.toml")))
            raise OptionError(f"is neither an instrument file nor a preset ({presets})")
        return build(Instrument, read_toml(Path(source)))
