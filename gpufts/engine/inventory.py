"""What many files hold: a few facts for each measurement, without reducing any."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from gpufts import formats
from gpufts.engine.batches.grouping import Measurement, group
from gpufts.engine.batches.walking import walk
from gpufts.engine.levels import as_listed
from gpufts.formats.common.timelines import Timeline
from gpufts.model.errors import Error, InputError, holding
from gpufts.model.instrument import Instrument
from gpufts.model.products import Interferograms, Observation, Product, Spectra
from gpufts.model.recipe import Recipe
from gpufts.model.times import start_of
from gpufts.report.measured import measured


@dataclass(frozen=True)
class Item:
    """One measurement. Where it cannot be read, only its file and the error are known."""

    file: str
    time: datetime | None = None
    product: str = ""
    channels: int | None = None
    scans: int | None = None
    samples: int | None = None  # or bins
    step: float | None = None  # between them, on average
    step_unit: str = ""
    error: str = ""
    measured: Mapping[str, float] = field(default_factory=dict)  # as in a batch's summary


def measurements(inputs: Sequence[str], instrument: Instrument | None) -> list[Measurement]:
    """Those that a batch would find in these files and folders."""
    found = [each for each in group(walk(inputs), instrument) if not each.main.skipped]
    if not found:
        raise InputError(f"{', '.join(inputs)}: holds no data files; check the name")
    return found


def item(measurement: Measurement, recipe: Recipe, instrument: Instrument | None) -> Item:
    """Read one. Whatever goes wrong is in the item."""
    label, cause = measurement.main.label, measurement.main.fault
    try:
        if not cause:
            with holding([]):
                found = formats.load(label, recipe, instrument)
                if not isinstance(found, Timeline):
                    return _item(label, found, recipe, instrument)
                if isinstance(found.part, Observation):
                    return replace(_item(label, found.part, recipe, instrument), product="detector timeline")
                return Item(label, product=f"{found.kind} timeline", samples=len(found.part.time))
    except (Error, OSError) as error:
        cause = str(error).removeprefix(f"{label}: ")
    except Exception as error:  # a fault of ours with one file must not cost the table
        cause = f"unexpected {type(error).__name__} ({error}); please report it"
    return Item(label, error=cause)


def _item(label: str, product: Product, recipe: Recipe, instrument: Instrument | None) -> Item:
    samples = product.data.shape[-1]
    known = Item(
        label, start_of(product), type(product).__name__.lower(), len(product.channels), None, samples
    )
    examined = as_listed(product, recipe, instrument)
    known = replace(known, measured=measured(examined.checks, examined)[0])
    if isinstance(product, Interferograms):
        return replace(known, scans=product.signal.shape[-2], step=product.step, step_unit="cm")
    assert isinstance(product, Spectra | Observation)
    axis, unit = (product.wavenumber, "cm-1") if isinstance(product, Spectra) else (product.time, "s")
    return (
        replace(known, step=float(axis[-1] - axis[0]) / (samples - 1), step_unit=unit)
        if samples > 1
        else known
    )
