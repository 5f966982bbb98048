"""neaspec's near-field interferograms as text: the amplitude and the phase of each harmonic, along the mirror.

The headings are Row, Column, Run and Depth, and an older layout has Channel too. `O2A` and `O2P` make the channel
`O2`, or `O2 r0c5` in a map. A run that stops early is left out with a warning, and a lost row is an error. Without
the column `M`, positions come from the header's centre and distance. The OPD is twice the position, over the
header's Wavenumber Scaling.
"""

import re
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from gpufts.formats.common.axes import require_channels
from gpufts.formats.common.dates import printed
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.neaspec import header, mirror, runs
from gpufts.formats.table.parsing import text_of
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.products import Interferograms
from gpufts.model.text import decode


def recognises(stream: BinaryIO) -> bool:
    """Whether the headings are those of interferograms. The vendor's spectra are ordinary text."""
    return runs.HEADINGS.search(decode(stream.read(2**15), quiet=True)) is not None


def read(file: InputFile) -> Interferograms:
    """A channel for each pixel and harmonic, and a scan for each run. One harmonic of many pixels is an image."""
    text = text_of(file.stream)
    stated = header.entries(text)
    found = runs.read(text, header.count(stated, "Pixel Area", 2))
    harmonics = _chosen(found, file)
    pixels, pixel = np.unique(found.labels[:, :2], axis=0, return_inverse=True)
    numbers, scan = np.unique(found.labels[:, 2], return_inverse=True)
    require_channels((len(pixels), len(harmonics)))
    counts = [
        header.count(stated, *key) or 0 for key in (("Pixel Area", 0), ("Pixel Area", 1), ("Averaging", 0))
    ]
    if len(found.labels) < (expected := max(int(np.prod(counts)), len(pixels) * len(numbers))):
        warn(f"has only {len(found.labels)} of its {expected} runs; it was stopped early or is cut off")
    if len(pixels) * len(numbers) > 64 * len(found.labels):
        raise InputError("its pixels have next to no run numbers in common; export it again")

    values = np.stack([found.column(f"O{n}A") * np.exp(1j * found.column(f"O{n}P")) for n in harmonics], -1)
    travel = found.column("M") if "M" in found.columns else header.travel(stated, values.shape[:2])
    start, step, even = mirror.on_even_grid(travel, values, found.lines)
    signal = np.zeros((len(pixels), len(harmonics), len(numbers), even.shape[1]), np.complex64)
    weight = np.zeros(signal.shape[:-1])
    signal[pixel.ravel(), :, scan], weight[pixel.ravel(), :, scan] = even.transpose(0, 2, 1), 1.0

    places = [f" r{row}c{column}" * (len(pixels) > 1) for row, column in pixels]
    image = tuple(np.unique(axis).size for axis in pixels.T)
    is_image = len(harmonics) == 1 and 1 < len(pixels) == np.prod(image)
    shape = (*(image if is_image else (-1,)), len(numbers))
    # The light travels the mirror's way twice, and the vendor's calibration multiplies wavenumbers.
    opd = 2 * 100 / header.scaling(stated)
    product = Interferograms.from_array(
        signal.reshape(*shape, signal.shape[-1]),
        step * opd,
        channels=[f"O{n}{place}" for place in places for n in harmonics],
    )
    return replace(
        product,
        start=start * opd,
        records=replace(product.records, weight=weight.reshape(shape)),
        channel_info={"harmonic": np.tile(harmonics, len(pixels))},
        metadata={name: " ".join(cells) for name, cells in stated.items() if cells}
        | printed(" ".join(stated.get("Date", ())), month_first=True),
    )


def _chosen(found: runs.Runs, file: InputFile) -> list[int]:
    """The harmonics that `input.signal` names, or all."""
    held = sorted({int(match[1]) for name in found.columns if (match := re.fullmatch(r"O(\d+)[AP]", name))})
    if not held:
        raise InputError("has no optical signal, such as O2A and O2P; export it with them")
    names = {f"O{number}": number for number in held}
    wanted = [str(name).upper() for name in file.options.signal or names]
    if unknown := [name for name in wanted if name not in names]:
        raise OptionError(f"has no harmonic {unknown[0]!r}; choose among {', '.join(names)}")
    return [names[name] for name in dict.fromkeys(wanted)]
