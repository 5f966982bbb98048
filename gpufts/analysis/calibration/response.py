"""A response as spectra, which any format stores: a few real channels for each of the loads' channels.

What a channel holds is in its name, since CSV has no other place for it.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from gpufts.analysis import blackbody
from gpufts.analysis.calibration.line import Line
from gpufts.analysis.calibration.views import Parts, direction_of, joined
from gpufts.analysis.matching import partners
from gpufts.analysis.products import rows
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.channels import Image
from gpufts.model.errors import InputError
from gpufts.model.products import Spectra

DIRECTIONS = {1: "forward", -1: "reverse"}


@dataclass(frozen=True)
class Layout:
    """A response's channels: by the loads' channel, then by scan direction, then by term."""

    names: tuple[str, ...]  # of the loads' channels
    law: str
    is_complex: bool = False
    directions: tuple[int, ...] = ()  # those of interferograms; spectra have none

    @classmethod
    def of(cls, response: Spectra) -> Self:
        """That which the names of a response's channels show."""
        kinds = (True, (1, -1)), (True, (1,)), (True, (-1,)), (True, ()), (False, ())
        for is_complex, directions in kinds:
            for law in blackbody.LAWS:
                endings = cls(("",), law, is_complex, directions).channels()
                names = tuple(name.removesuffix(endings[0]) for name in response.channels[:: len(endings)])
                if (layout := cls(names, law, is_complex, directions)).channels() == response.channels:
                    return layout
        raise InputError(
            "holds spectra that are no response; make one with --save-response, or with fit_response"
        )

    @property
    def terms(self) -> tuple[str, ...]:
        """Those of one channel and direction."""
        return ("gain", "level", f"{self.law} pivot") + (
            "imaginary gain",
            "imaginary level",
        ) * self.is_complex

    def channels(self) -> tuple[str, ...]:
        """The response's."""
        ways = [f"({DIRECTIONS[direction]} scans) " for direction in self.directions] or [""]
        return tuple(f"{name} {way}{term}" for name in self.names for way in ways for term in self.terms)

    def first_rows(self, channels: Sequence[str], image: Image | None) -> HostArray:
        """For each of a scene's channels, the number of the first of the response's that serve it."""
        numbers = partners(channels, image, self.names, _image(self.names))
        return numbers * len(self.terms) * max(len(self.directions), 1)


def packed(lines: Sequence[Line]) -> tuple[Array, Array]:
    """The flux and the error (channel, bin) of a response, from the line of each direction.

    The real terms hold the errors along the gain's phase, and the imaginary ones those across it.
    """
    xp, flux, error = array_namespace(lines[0].pivot), [], []
    for line in lines:
        gain, level = line.gain, line.level
        error += [gain.error, level.error, xp.full_like(line.pivot, xp.nan)]
        if line.turn is None:
            flux += [gain.real, level.real, line.pivot]
            continue
        slope, offset = (joined(each.real, each.imaginary) * line.turn for each in (gain, level))
        flux += [xp.real(slope), xp.real(offset), line.pivot, xp.imag(slope), xp.imag(offset)]
        error += [gain.imaginary_error, level.imaginary_error]
    shape = (-1, flux[0].shape[-1])
    return xp.reshape(xp.stack(flux, axis=1), shape), xp.reshape(xp.stack(error, axis=1), shape)


def unpacked(response: Spectra, first: HostArray, *, is_complex: bool) -> Line:
    """The lines whose terms start at those channels. The real terms of complex ones serve real spectra."""
    xp, terms = array_namespace(response.flux), range(5 if is_complex else 3)
    flux, error = (
        [xp.astype(rows(array, first + term), xp.float64) for term in terms]
        for array in (response.flux, response.error)
    )
    zero = xp.zeros_like(flux[0])
    if not is_complex:
        gain, level = (Parts(flux[term], zero, error[term], error[term]) for term in range(2))
        return Line(gain, level, flux[2], None)
    slope = joined(flux[0], flux[3])
    turn = direction_of(slope)
    offset = joined(flux[1], flux[4]) * xp.conj(turn)
    gain = Parts(xp.abs(slope), zero, error[0], error[3])
    return Line(gain, Parts(xp.real(offset), xp.imag(offset), error[1], error[4]), flux[2], turn)


def _image(names: tuple[str, ...]) -> Image | None:
    """The image whose pixels these are."""
    last = re.fullmatch(r"r(\d+)c(\d+)", names[-1])
    image = (int(last[1]) + 1, int(last[2]) + 1) if last else None
    return image if image and math.prod(image) == len(names) else None
