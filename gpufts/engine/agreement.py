"""The check `vendor_agreement`: our spectrum by a file's own settings, against the one that its vendor stored."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpufts.model.arrays import HostArray, beside, to_host
from gpufts.model.channels import P, changed, flat, loaded, picked, select
from gpufts.model.errors import Error, holding
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.model.products import Interferograms, Product, Spectra
from gpufts.model.quality import Check
from gpufts.model.quantities import ATMOSPHERE, RATIOS, as_ratio
from gpufts.model.recipe import Recipe

METRIC = "vendor_agreement"
_BRIGHT = 0.05  # of the peak; in darker bins the phase is that of the noise
_FAINTEST = 0.1  # of the background's peak: a darker sample's differences are shares of this
_SPARED = 0.01  # the share of the bins that may differ by more
_SAME_BIN = 0.02  # of a bin; vendors keep the ends of an axis in single precision
_FINE = 32  # bins to a resolution element, between which a straight line will do
# Where water vapour and CO₂ absorb, cm⁻¹.
_GAS_BANDS = ((0, 760), (1200, 2100), (2200, 2450), (3100, 4050), (5000, 5700), (6700, 7600))


class _Finding(NamedTuple):
    difference: float
    result: str  # the stored one's name
    edit: str  # what the file says was done to it


def bare(product: P) -> P:
    """The product without its vendor's results, which no step keeps in line with it."""
    return changed(product, stored=None) if getattr(product, "stored", None) else product


def with_agreement(
    result: P, inputs: Sequence[Product], limit: float, reduce: Callable[[Product], Product], is_own: bool
) -> P:
    """A flat result with the check, if any of its inputs is raw and has the vendor's spectrum.

    `reduce` takes a product to spectra by its own recipe. With `is_own`, `result` is just that.
    """
    judged, notes = [], []
    for product in inputs:
        if not isinstance(product, Interferograms) or product.stored is None or product.steps:
            continue
        place = f" of {product.source}" if len(inputs) > 1 and product.source else ""
        try:
            findings = _compared(product, product.stored, reduce, result if is_own else None)
        except Error as error:  # the user's options may be what makes this file usable
            notes.append(f"not judged{place}: {error}")
            continue
        for difference, name, edit in findings:
            if difference > limit and edit:
                notes.append(f"not judged: the stored {name}{place} was edited ({edit})")
                continue
            judged.append(difference)
            if difference > limit:
                notes.append(f"the stored {name}{place} differs by {difference:.2g}")
    if notes:
        result = changed(result, metadata={**result.metadata, METRIC: "; ".join(notes[:4])})
    if not judged:
        return result
    values = beside(np.full((1, 1), max(judged)), result.data)
    return changed(result, checks=(*result.checks, Check(METRIC, values, limit, False, False)))


def _compared(
    raw: Interferograms, stored: Spectra, reduce: Callable[[Product], Product], ours: Product | None
) -> list[_Finding]:
    numbers = stored.channel_info.get("pixel", np.arange(len(raw.channels)))
    if is_image := "pixel" in stored.channel_info:  # its reader keeps only a few
        if numbers[-1] >= len(raw.channels) or tuple(raw.channels[n] for n in numbers) != stored.channels:
            return []
        ours = select(ours, numbers) if ours and len(ours.channels) == len(raw.channels) else None
    elif not any(name in raw.channels for name in stored.channels) and not _has_ratio(raw, stored):
        return []

    def again(recipe: Recipe) -> Product:
        with holding([]):  # they are the first run's
            return reduce(changed(loaded(picked(bare(flat(raw)), numbers)), recipe=recipe))

    ours = ours or again(raw.recipe)
    if (rows := _on_bins(ours, stored.wavenumber)) is None:
        fine = min(_FINE * raw.signal.shape[-1], MAX_FFT_LENGTH // 2) * raw.step
        rows = _between_bins(again(raw.recipe.updated({"transform": {"pad_to": fine}})), stored.wavenumber)
    with np.errstate(all="ignore"):
        findings = sorted(each for each in _findings(rows, stored) if not np.isnan(each.difference))
    # A wrong rule shows in every pixel, and a bad pixel is no fault of the rule.
    return findings[len(findings) // 2 :][:1] if is_image else findings


def _has_ratio(raw: Interferograms, stored: Spectra) -> bool:
    return "reference" in raw.channels + stored.channels and any(n.lower() in RATIOS for n in stored.channels)


def _on_bins(ours: Product, axis: HostArray) -> dict[str, HostArray] | None:
    """Our spectra on the stored axis, if its bins are ours. They are NaN where we have none."""
    assert isinstance(ours, Spectra)
    own, flux = to_host(ours.wavenumber), to_host(ours.flux)
    width = (own[-1] - own[0]) / max(own.size - 1, 1) or 1.0
    first = round((axis[0] - own[0]) / width)
    low, high = max(-first, 0), min(own.size - first, axis.size)
    if low >= high or np.abs(own[first + low : first + high] - axis[low:high]).max() > _SAME_BIN * width:
        return None
    placed = np.full((len(flux), axis.size), np.nan, flux.dtype)
    placed[:, low:high] = flux[:, first + low : first + high]
    return dict(zip(ours.channels, placed, strict=True))


def _between_bins(ours: Product, axis: HostArray) -> dict[str, HostArray]:
    assert isinstance(ours, Spectra)
    rows = zip(ours.channels, ours.flux, strict=True)
    return {name: np.interp(axis, ours.wavenumber, flux, np.nan, np.nan) for name, flux in rows}


def _findings(ours: dict[str, HostArray], stored: Spectra) -> Iterator[_Finding]:
    """One for each single channel; and for each ratio, unless the sample's own single channel says more."""
    theirs = dict(zip(stored.channels, stored.flux, strict=True))
    edits = dict(zip(stored.channels, map(str, stored.channel_info.get("edit", ())), strict=False))
    background = ours.get("reference", theirs.get("reference"))
    needs_ratio = "sample" in ours and ("sample" not in theirs or edits.get("sample"))
    for name, values in theirs.items():
        if name in ours:
            found, expected, least = ours[name], values, 0.0
        elif needs_ratio and background is not None and name.lower() in RATIOS:
            # As a single beam, so that a bin counts for no more than the light that it had.
            peak = np.fmax.reduce(background)
            ratio = as_ratio(values, name.lower(), stored.unit)
            expected = np.where(background > _BRIGHT * peak, ratio * background, np.nan)
            found, least = ours["sample"], _FAINTEST * peak
        else:
            continue
        if (edit := edits.get(name, "")) == ATMOSPHERE:
            expected, edit = expected.copy(), ""
            for low, high in np.searchsorted(stored.wavenumber, _GAS_BANDS):
                expected[low:high] = np.nan
        yield _Finding(_difference(found, expected, least), name, edit)


def _difference(found: HostArray, expected: HostArray, least: float) -> float:
    """What all but a few of the bright bins agree to, over the peak or `least`. NaN if there are none."""
    size, gap = np.abs(expected), np.abs(found - expected)
    known = np.isfinite(gap)
    peak = size.max(where=known, initial=0)
    if not peak:
        return np.nan
    gap = gap[known & (size > _BRIGHT * peak)]
    place = int((1 - _SPARED) * gap.size)
    return float(np.partition(gap, place)[place] / max(peak, least))
