"""Products from FITS and netCDF files in the layout of docs/formats.md, whoever wrote them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpufts.formats.common import axes, timelines
from gpufts.formats.common.axes import inconsistent, require_length
from gpufts.formats.layout.images import PerChannel, image_shape
from gpufts.formats.layout.metadata import read_common, read_kind
from gpufts.formats.layout.store import Store
from gpufts.formats.layout.tables import read_records
from gpufts.formats.layout.variables import HOUSEKEEPING_UNITS, MECHANISM_UNITS
from gpufts.model.arrays import Array, HostArray, is_constant
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.channels import as_image
from gpufts.model.errors import InputError
from gpufts.model.products import (
    Housekeeping,
    Interferograms,
    Mechanism,
    Observation,
    Product,
    Records,
    Spectra,
    on_mirror_grid,
)


def read_product(store: Store) -> Product:
    """The product in a file that has the key PRODUCT."""
    readers: dict[str, tuple[type[Product], Callable[..., Product]]] = {
        "observation": (Observation, _observation),
        "interferograms": (Interferograms, _interferograms),
        "spectra": (Spectra, _spectra),
    }
    kind = read_kind(store)
    if kind not in readers:
        raise InputError(f"holds a product of another kind, {kind!r}; give one of {', '.join(readers)}")
    model, reader = readers[kind]
    image = image_shape(store, model.PER_CHANNEL[0].upper(), len(model.AXES))
    common = read_common(store, image)
    return as_image(
        reader(store, PerChannel(store, image or (len(common["channels"]),)), common),
        image,
    )


def _require_ascending(axis: HostArray, what: str) -> None:
    if (index := axes.first_disorder(axis)) is not None:
        raise inconsistent(f"{what} must be finite and ascend, and does not at index {index}")


def _timeline(store: Store, name: str, required: tuple[str, ...], known: dict[str, str]) -> dict[str, Any]:
    table = store.table(name, required, known)
    columns = {
        key: table[key].astype(float) if unit else table[key] for key, unit in known.items() if key in table
    }
    _require_ascending(columns["time"], f"the time in {name}")
    return columns


def _observation(store: Store, images: PerChannel, common: dict[str, Any]) -> Observation:
    signal = images.floats("SIGNAL", ("sample",))
    axes.require_samples(signal.shape[-1])
    time = store.image("TIME", signal.shape[-1:], "s").astype(float)
    _require_ascending(time, "TIME")
    mechanism = Mechanism(**_timeline(store, "MECHANISM", ("time", "position"), MECHANISM_UNITS))
    timelines.require_positions(mechanism.position)
    if mechanism.lvdt is not None:
        lvdt, metadata = timelines.lvdt_reading(mechanism.lvdt, store.column_unit("MECHANISM", "lvdt"))
        mechanism = replace(mechanism, lvdt=lvdt)
        common = common | {"metadata": common["metadata"] | metadata}
    housekeeping = None
    if "HOUSEKEEPING" in store:
        housekeeping = Housekeeping(**_timeline(store, "HOUSEKEEPING", ("time",), HOUSEKEEPING_UNITS))
    return Observation(
        signal=signal,
        time=time,
        mechanism=mechanism,
        housekeeping=housekeeping,
        flags=images.flags(signal.shape[1:]),
        unit=store.unit("SIGNAL"),
        **common,
    )


def _interferograms(store: Store, images: PerChannel, common: dict[str, Any]) -> Interferograms:
    if (shape := store.shape("SIGNAL"))[len(images.leading) + 1 :]:
        require_length(shape[-1])
    signal = images.floats("SIGNAL", ("scan", "sample"))
    _, scans, samples = signal.shape
    grid, unit = _opd_grid(store, samples), store.unit("SIGNAL")
    records = Records.whole(signal)
    if "RECORDS" in store:
        records = read_records(store, common["channels"], scans, samples)
        signal = _only_valid(signal, records)
    elif grid.step < 0:
        records = replace(records, direction=-records.direction)
    product = Interferograms(
        signal=signal,
        records=records,
        start=grid.start,
        step=grid.step,
        registered=store.primary.get("REGISTER") is True,
        imaginary=images.optional("IMAGINARY", signal.shape[1:], unit),
        error=images.optional("ERROR", signal.shape[1:], unit),
        flags=images.flags(signal.shape[1:]),
        phase=images.optional("PHASE", (scans, "bin"), "rad"),
        unit=unit,
        **common,
    )
    if store.header("OPD").get("GRID") == "mpd" and not on_mirror_grid(product):
        raise inconsistent(
            "OPD holds mirror positions (GRID), and PROVENANCE does not say how they were made"
        )
    return product if grid.step > 0 else _mirrored(product)


def _only_valid(signal: Array, records: Records) -> Array:
    """The signal, with zeros before each record's first sample and after its last."""
    index = np.arange(signal.shape[-1])
    if not records.first.any() and (records.last >= index[-1]).all():
        return signal

    def zeroed(values: HostArray, channels: slice) -> HostArray:
        values[(index < records.first[channels, :, None]) | (index > records.last[channels, :, None])] = 0
        return values

    return _mapped(signal, zeroed)


def _mapped(array: Array | None, function: Callable[[HostArray, slice], HostArray]) -> Array:
    if isinstance(array, LazyArray):
        return array.mapped(function)
    return array if array is None or is_constant(array) else function(array, slice(None))


def _opd_grid(store: Store, samples: int) -> axes.Grid:
    opd = store.image("OPD", (samples,), "cm").astype(float)
    start, step = (store.header("OPD").get(key) for key in ("OPDSTART", "OPDSTEP"))
    # The keys only restore the last bits. If someone has changed the image, it wins.
    if isinstance(start, float) and isinstance(step, float) and step > 0:  # noqa: SIM102
        if np.abs(opd - (start + step * np.arange(samples))).max() <= 1e-9 * step:
            return axes.Grid(start, step, even=True)
    grid = axes.fit_grid(opd)
    if not grid.even:
        raise InputError(
            f"OPD is not evenly spaced (see index {axes.most_uneven(opd)}); resample it onto an even grid"
        )
    return grid


def _reversed(array: Array | None) -> Array:
    return _mapped(array, lambda values, _: values[..., ::-1].copy())


def _mirrored(product: Interferograms) -> Interferograms:
    """The same interferograms, with their samples in the opposite order."""
    old, end = product.records, product.signal.shape[-1] - 1
    return replace(
        product,
        signal=_reversed(product.signal),
        imaginary=_reversed(product.imaginary),
        error=_reversed(product.error),
        flags=_reversed(product.flags),
        phase=_mapped(product.phase, lambda values, _: -values),
        records=replace(old, zpd=end - old.zpd, first=end - old.last, last=end - old.first, shift=-old.shift),
        start=product.start + end * product.step,
        step=-product.step,
    )


def _unknown(flux: Array) -> HostArray:
    """NaN like the flux. Beside one that stays in its file, they take no memory."""
    unknown = np.broadcast_to(flux.dtype.type(np.nan), flux.shape)
    return unknown if isinstance(flux, LazyArray) else unknown.copy()


def _spectra(store: Store, images: PerChannel, common: dict[str, Any]) -> Spectra:
    channels = common["channels"]
    flux, unit = images.floats("FLUX", ("bin",)), store.unit("FLUX")
    error = images.optional("ERROR", flux.shape[1:], unit)
    scan_flux = images.optional("SCAN_FLUX", ("scan", flux.shape[1]), unit)
    wavenumber = store.image("WAVENUMBER", flux.shape[1:], "cm-1").astype(float)
    arrays: dict[str, Any] = {
        "wavenumber": wavenumber,
        "flux": flux,
        "error": _unknown(flux) if error is None else error,
        "flags": images.flags(flux.shape[1:]),
        "imaginary": images.optional("IMAGINARY", flux.shape[1:], unit),
        "imaginary_error": images.optional("IMAGINARY_ERROR", flux.shape[1:], unit),
        "scan_flux": scan_flux,
    }
    if wavenumber[0] > wavenumber[-1]:
        arrays = {name: _reversed(array) for name, array in arrays.items()}
    _require_ascending(arrays["wavenumber"], "WAVENUMBER")
    max_opd, window = store.primary.get("MAXOPD"), store.primary.get("APODNAME")
    if max_opd is not None and not (isinstance(max_opd, int | float) and 0 < max_opd < math.inf):
        raise inconsistent(f"MAXOPD is {max_opd!r}, not a positive length in cm")
    scans = None if scan_flux is None else scan_flux.shape[1]
    return Spectra(
        records=read_records(store, channels, scans, None) if "RECORDS" in store else None,
        max_opd=None if max_opd is None else float(max_opd),
        apodization=None if window is None else store.text(window),
        unit=unit,
        **arrays,
        **common,
    )
