"""Timelines that come in separate files, joined into observations by their clocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gpufts.formats.common.axes import convert
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.products import Housekeeping, Mechanism, Observation, Product

_KINDS = {Observation: "detector", Mechanism: "mirror", Housekeeping: "housekeeping"}


@dataclass(frozen=True, eq=False)
class Timeline:
    """One file's part of an observation. The detectors' part is an observation with an empty mirror."""

    part: Observation | Mechanism | Housekeeping
    metadata: Mapping[str, str] = field(default_factory=dict)
    source: str = ""

    @property
    def kind(self) -> str:
        """`detector`, `mirror` or `housekeeping`."""
        return _KINDS[type(self.part)]

    def overlap(self, other: "Timeline") -> float:
        """The seconds that both cover. It is negative if they do not meet."""
        ours, theirs = self.part.time, other.part.time
        return float(min(ours[-1], theirs[-1]) - max(ours[0], theirs[0]))


def join(inputs: Sequence[Product | Timeline]) -> list[Product]:
    """The products, and in place of each detector timeline an observation with what was recorded beside it."""
    timelines = [each for each in inputs if isinstance(each, Timeline)]
    missing = [kind for kind in ("detector", "mirror") if all(each.kind != kind for each in timelines)]
    if timelines and missing:
        raise InputError(
            f"{timelines[0].source}: is a {timelines[0].kind} timeline, and needs the "
            f"{' and the '.join(missing)} timeline beside it; give reduce the detector (SDT), mirror (SMECT) "
            "and, if there is one, housekeeping (NHKT) files together"
        )
    detectors = [each for each in timelines if each.kind == "detector"]
    for each in timelines:
        partners = (
            [other for other in timelines if other.kind == "mirror"] if each in detectors else detectors
        )
        if all(each.overlap(other) < 0 for other in partners):
            raise InputError(
                f"{each.source}: its times, {_span(each)}, do not meet those of {partners[0].source}, "
                f"{_span(partners[0])}; give the files of one observation, or set hcss.units.time"
            )
    return [
        each if isinstance(each, Product) else _observation(each, timelines)
        for each in inputs
        if isinstance(each, Product) or each in detectors
    ]


def _span(timeline: Timeline) -> str:
    return f"{timeline.part.time[0]:.1f} to {timeline.part.time[-1]:.1f} s"


def _observation(detectors: Timeline, timelines: Sequence[Timeline]) -> Observation:
    def beside(kind: str) -> Timeline | None:
        met = [each for each in timelines if each.kind == kind and each.overlap(detectors) >= 0]
        return max(met, key=detectors.overlap, default=None)

    observation, mirror, housekeeping = detectors.part, beside("mirror"), beside("housekeeping")
    assert isinstance(observation, Observation)
    assert mirror is not None
    assert isinstance(mirror.part, Mechanism)
    slow = housekeeping.part if housekeeping else None
    return replace(
        observation,
        mechanism=mirror.part,
        housekeeping=slow if isinstance(slow, Housekeeping) else None,
        metadata={**observation.metadata, **mirror.metadata},
        source=detectors.source,
    )


def require_positions(position: HostArray) -> None:
    """Refuse a mirror's timeline that says nothing. The steps drop the rows whose position is NaN."""
    if np.count_nonzero(np.isfinite(position)) < 2:
        raise InputError("the mirror needs two rows or more with a finite position; export it again")


def lvdt_reading(values: HostArray, unit: str) -> tuple[HostArray, dict[str, str]]:
    """The LVDT in cm. If its unit is no length it stays as it is, and comes with metadata that says so."""
    try:
        return convert(values.astype(float), unit, "cm", "lvdt"), {}
    except InputError:
        return values.astype(float), {"lvdt_unit": unit}
