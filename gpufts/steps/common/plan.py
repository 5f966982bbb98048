"""What all tiles of one reduction share: the settled recipe, and whatever is computed once."""

import json
import threading
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from types import FunctionType
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from array_api_compat import device

from gpufts.backend.tables import tables
from gpufts.model.arrays import Array, HostArray, beside
from gpufts.model.channels import P, select
from gpufts.model.errors import InputError, OptionError
from gpufts.model.instrument import Instrument, InstrumentLike, load_instrument, preset
from gpufts.model.products import Observation, Product
from gpufts.model.recipe import Recipe, RecipeLike
from gpufts.steps.common.lengths import in_lengths

T = TypeVar("T")

_MIRROR_DEFAULTS = Recipe({"baseline": {"degree": 4}, "phase": {"method": "forman", "sign": "keep"}})
_OTHER_DEFAULTS = Recipe({"baseline": {"degree": 1}, "phase": {"method": "mertz", "sign": "positive"}})
_ABSENT = object()
_NOT_OF_STEPS = ("input", "quality", "site", "retrieval")


class Size(NamedTuple):
    """The work on one channel."""

    scans: int
    samples: int  # of each scan
    points: int = 0  # of its final FFT


class Plan:
    """The options and the shared work of reducing `whole`, on any number of threads.

    Every size that must agree between tiles comes from `whole`, never from a tile.
    """

    def __init__(
        self,
        whole: Product,
        recipe: RecipeLike,
        instrument: InstrumentLike | None,
        steps: Sequence[str],
        *,
        folded: Collection[str] = (),
        keep_scans: bool = False,
        keep_imaginary: bool = False,
        reference: Product | None = None,
    ) -> None:
        self.instrument = choose_instrument(whole, instrument)
        self.whole = _described(whole, self.instrument)
        self.recipe = _settled(self.whole, recipe, self.instrument)
        self.steps, self.keep_scans, self.keep_imaginary = tuple(steps), keep_scans, keep_imaginary
        self.reference = reference  # the bright observation that holds a calibrated phase
        self.folded = folded  # steps whose work a later one does in its own pass over the data
        self.phase_method = self.recipe.phase.method if "phase" in (*whole.steps, *steps) else "none"
        # Whether the phase step makes the records symmetric about OPD 0.
        self.symmetric = self.phase_method in ("forman", "calibrated") or (
            self.phase_method == "spline" and self.recipe.phase.symmetrize
        )
        if not live(self.whole).any():
            raise InputError("every channel is dead")
        if self.steps:
            _check_finished_steps(self)
        self._results: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def arguments(self) -> dict[str, Any]:
        """Those that make this plan again from the same product."""
        names = "recipe", "instrument", "steps", "folded", "keep_scans", "keep_imaginary", "reference"
        return {name: getattr(self, name) for name in names}

    def once(self, function: Callable[["Plan"], T]) -> T:
        """`function(plan)`, computed on first use. If it gives an array, the first axis is the channels of `whole`."""
        return self._remember(function, lambda: function(self))

    def forget(self, *functions: Callable[["Plan"], object]) -> None:
        """Give back the memory of what `once` has computed. It would compute it again."""
        for function in functions:
            self._results.pop(function, None)

    def constant(
        self, like: Array, dtype: Any, function: Callable[..., HostArray], *arguments: Hashable
    ) -> Array:
        """`function(*arguments)`, computed on the host and sent beside `like` on first use.

        A plain function of numbers and words cannot depend on the data, so later plans share its result.
        """
        key = (function, arguments, type(like), str(device(like)), str(dtype))
        sizes = [each for each in arguments if isinstance(each, int | float | str)]
        if isinstance(function, FunctionType) and not function.__closure__ and len(sizes) == len(arguments):
            return self._remember(key, lambda: tables(like, function, *sizes, dtype=dtype)[0])
        return self._remember(key, lambda: beside(function(*arguments), like, dtype))

    def sent(
        self, like: Array, dtype: Any, values: HostArray, rows: HostArray | slice = slice(None)
    ) -> Array:
        """Those `rows` of an array that `once` has given, sent beside `like` on first use."""
        key = (id(values), type(rows), type(like), str(device(like)), str(dtype))
        # The array is kept too, so that no other can take its id.
        return self._remember(key, lambda: (values, beside(values[rows], like, dtype)))[1]

    def per_channel(self, tile: Product, dtype: Any, values: HostArray) -> Array:
        """Like `sent`, the tile's rows of an array whose first axis is the channels of `whole`."""
        first = self._remember(_live_numbers, lambda: _live_numbers(self))[tile.channels[0]]
        return self.sent(tile.data, dtype, values, self.once(_live))[first : first + len(tile.channels), ...]

    def _remember(self, key: Any, compute: Callable[[], T]) -> T:
        if (found := self._results.get(key, _ABSENT)) is _ABSENT:
            # A lock for each result, so that threads can work on different ones.
            with self._locks.setdefault(key, threading.Lock()):
                if (found := self._results.get(key, _ABSENT)) is _ABSENT:
                    found = self._results[key] = compute()
        return found


def _live_numbers(plan: Plan) -> dict[str, int]:
    return {name: number for number, name in enumerate(compress(plan.whole.channels, live(plan.whole)))}


def _live(plan: Plan) -> HostArray:
    return live(plan.whole)


def _check_finished_steps(plan: Plan) -> None:
    """Refuse to change what a step has already done to the data."""
    before, now, done = plan.whole.recipe, plan.recipe, plan.whole.steps
    stated, settled = before.to_dict(full=True), now.to_dict(full=True)
    for name in set(done) & set(stated) - set(plan.steps):
        for key, value in stated[name].items():
            if settled[name].get(key) != value:
                raise OptionError(
                    f"{name}.{key} cannot change, as that step has run; start from an earlier product"
                )
    ends = [(recipe.transform.max_opd, recipe.transform.side) for recipe in (before, now)]
    if "apodization" in done and "transform" not in done and ends[0] != ends[1]:
        raise OptionError("transform.max_opd and side place the window, so set them before apodization")


def choose_instrument(product: Product, given: InstrumentLike | None) -> Instrument | None:
    """The instrument that was given, or else the product's own or its preset. A sector is described as its channel."""
    instrument = (
        (product.calibration or preset(product.instrument)) if given is None else load_instrument(given)
    )
    if instrument and instrument.variants:
        detector = str(product.metadata.get("detector", ""))
        instrument = instrument.variant(" ".join([product.instrument, detector, *product.channels]))
    if instrument and product.calibration and isinstance(product, Observation) and product.recipe.input.laser:
        instrument = _counting_opd(instrument)
    if instrument is None or (parents := product.channel_info.get("cut_from")) is None:
        return instrument
    listed = {channel.name: channel for channel in instrument.channels}
    sectors = [
        msgspec.structs.replace(listed[parent], name=name)
        for name, parent in zip(product.channels, parents.tolist(), strict=True)
        if parent in listed and name not in listed
    ]
    return msgspec.structs.replace(instrument, channels=(*instrument.channels, *sectors))


def _counting_opd(instrument: Instrument) -> Instrument:
    """A laser's fringes give the OPD itself, whatever the mirror's travel."""
    altered = msgspec.structs.replace
    return altered(
        instrument,
        mechanism=altered(instrument.mechanism, step_factor=1.0),
        channels=tuple(altered(channel, step_factor=None) for channel in instrument.channels),
    )


def _settled(product: Product, recipe: RecipeLike, instrument: Instrument | None) -> Recipe:
    """The defaults for this kind of data, then the instrument's, the product's and the user's settings."""
    layers = Recipe().updated(
        _checked(json.dumps(instrument.recipe)) if instrument else None,
        _own_settings(product, instrument),
        recipe,
    )
    # Reading is over, and the product knows which of those options it used. A timeline's steps use the laser too.
    reading = product.recipe.to_dict().get("input", {})
    if isinstance(product, Observation) and layers.input.laser:
        reading["laser"] = layers.input.laser
    merged = layers.to_dict()
    stated = layers if merged.get("input", {}) == reading else Recipe(merged | {"input": reading})
    mirror = isinstance(product, Observation) and not product.recipe.input.laser
    settled = (_MIRROR_DEFAULTS if mirror else _OTHER_DEFAULTS).updated(stated)
    settled = in_lengths(settled, product)
    if settled.apodization.when == "pre" and settled.transform.side == "auto":
        return settled.updated({"transform": {"side": "double"}})
    return settled


@lru_cache(maxsize=8)
def _checked(text: str) -> Recipe:
    """An instrument's recipe, which a batch would otherwise check again for each file."""
    return Recipe(json.loads(text))


def _own_settings(product: Product, instrument: Instrument | None) -> RecipeLike:
    """The product's recipe, less a vendor's settings of the steps if the instrument overrules those."""
    if instrument is None or instrument.vendor_settings or product.steps:
        return product.recipe
    return {name: keys for name, keys in product.recipe.to_dict().items() if name in _NOT_OF_STEPS}


def _described(product: P, instrument: Instrument | None) -> P:
    """The product with the band and the status of each channel that the instrument lists."""
    if instrument is None or not instrument.channels:
        return product
    channels = instrument.describe(product.channels)
    low, high = np.array([channel.band or (np.nan, np.nan) for channel in channels]).T
    status = np.array([channel.status for channel in channels])
    info = {**product.channel_info, "band_low": low, "band_high": high, "status": status}
    return replace(product, channel_info=info)


def live(product: Product) -> HostArray:
    """Which channels are not dead: bool (channel)."""
    return np.asarray(product.channel_info.get("status", np.full(len(product.channels), ""))) != "dead"


def alive(product: P) -> P:
    """The product without its dead channels."""
    return select(product, np.flatnonzero(live(product)))


def bands(product: Product) -> HostArray:
    """Each channel's band: (channel, 2) in cm⁻¹, NaN where unknown."""
    unknown = np.full(len(product.channels), np.nan)
    return np.stack([product.channel_info.get(end, unknown) for end in ("band_low", "band_high")], axis=-1)


def band_union(product: Product) -> tuple[float, float] | None:
    """The span of the live channels' bands in cm⁻¹, if all are known."""
    known = bands(product)[live(product)]
    return None if np.isnan(known).any() or not known.size else (float(known.min()), float(known.max()))
