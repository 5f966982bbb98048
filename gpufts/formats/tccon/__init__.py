"""The OPUS files that TCCON's retrieval, GGG, reads: one for each detector and scan."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from gpufts.formats.common import retrievals
from gpufts.formats.common.retrievals import SITE_KEYS, as_ascii
from gpufts.formats.opus.writing import packed
from gpufts.formats.tccon import headers
from gpufts.formats.tccon.scans import Scan, laser_correction, times
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import OutputError, warn
from gpufts.model.products import Spectra

_SPECTRUM, _SECOND_DETECTOR, _STATUS = 0x407, 0x8000, 0x10  # in a block's type
_DIVISOR = 8  # I2S's, of the FFT


def files(spectra: Spectra) -> dict[str, bytes]:
    """Named by the site, the run's start in UTC, the detector and the scan: `pa20041222s143954a.001`."""
    rows, start = retrievals.detector_rows(spectra), retrievals.start_in_utc(spectra)
    if spectra.scan_flux is None or spectra.records is None:
        raise OutputError("GGG takes each scan's spectrum by itself; reduce with keep_scans")
    if missing := [f"site.{key}" for key in SITE_KEYS if getattr(spectra.recipe.site, key) is None]:
        warn(f"the headers lack the site, which GGG needs; give {', '.join(missing)} with --set")
    stretch = laser_correction(spectra)
    axis, _ = retrievals.even_axis(spectra)
    stem, letters, found = _stem(spectra, start), _letters(spectra), {}
    for number, scan in _scans(spectra, rows, start, stretch):
        flux = to_host(spectra.scan_flux[scan.row, scan.number])  # the rest may stay on disk
        if not (bins := _band(scan, axis, flux)):
            continue
        values = flux[bins] * (retrievals.plain_fft_factor(spectra, scan.row) / _DIVISOR)
        values, name = values.astype("<f4", copy=False), spectra.channels[scan.row]
        ends = axis[[bins.start, bins.stop - 1]] * stretch
        kind = _SPECTRUM | _SECOND_DETECTOR * (name == "sample2")
        found[f"{stem}{letters[name]}.{number:03}"] = packed(
            {**headers.blocks(scan), kind | _STATUS: headers.status(scan, ends, values), kind: values}
        )
    if not found:
        raise OutputError("none of its scans gave a spectrum")
    return found


def _stem(spectra: Spectra, start: datetime) -> str:
    """I2S counts a day's runs. Their times keep them apart too, and do not change when another run arrives."""
    site = re.sub("[^a-z]", "", as_ascii(spectra.recipe.site.name or "").lower())
    return f"{site[:2]:x<2}{start:%Y%m%d}s{start:%H%M%S}"


def _letters(spectra: Spectra) -> dict[str, str]:
    """`a` is for InGaAs, which is the second detector of a 125HR and the first of an EM27/SUN."""
    has_two = "sample2" in spectra.channels or re.search(r"\bSi\b", str(spectra.metadata.get("detector")))
    return dict(
        zip(retrievals.DETECTORS, "ba" if has_two and "EM27" not in spectra.instrument else "ab", strict=True)
    )


def _scans(
    spectra: Spectra, rows: dict[str, int], start: datetime, stretch: float
) -> Iterator[tuple[int, Scan]]:
    """Those that were kept, each with the number in its name, which is odd for a forward one."""
    assert spectra.records is not None
    direction, weight = to_host(spectra.records.direction), to_host(spectra.records.weight)
    spans = times(spectra, start, weight[next(iter(rows.values()))])
    for row in rows.values():
        for scan in np.flatnonzero(weight[row] > 0).tolist():
            earlier = int(np.count_nonzero(direction[row, :scan] == direction[row, scan]))
            yield (
                2 * earlier + (1 if direction[row, scan] > 0 else 2),
                Scan(spectra, row, scan, *spans[scan], stretch),
            )


def _band(scan: Scan, axis: HostArray, flux: HostArray) -> slice | None:
    """The bins with values from the nearest to each end of the channel's band, and short of the Nyquist limit."""
    info, half = scan.spectra.channel_info, (axis[1] - axis[0]) / 2
    low, high = (info[key][scan.row] if key in info else np.nan for key in ("band_low", "band_high"))
    low, high = np.ceil(low) / scan.stretch, np.floor(high) / scan.stretch  # a preset's bands have a margin
    nyquist = retrievals.folding_limit(scan.spectra)
    if axis[0] < nyquist and axis[-1] < nyquist + half:
        high = np.fmin(high, nyquist - 2 * half)
    start, stop = np.searchsorted(axis, (np.fmax(low, 0) - half, high + half))
    held = np.isfinite(flux[start:stop])
    if (count := np.count_nonzero(held)) < 2:
        return None
    first = int(held.argmax())
    if not held[first : first + count].all():
        raise OutputError("a spectrum has gaps, which an OPUS file cannot mark; write it as fits")
    return slice(start + first, start + first + count)
