"""Sky, mirror and detectors put together into an observation."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import OptionError, suggestion
from gpufts.model.instrument import Channel, Instrument, InstrumentLike, load_instrument
from gpufts.model.options.schema import build
from gpufts.model.products import Observation
from gpufts.simulate import detector, telemetry
from gpufts.simulate.mirror import Motion
from gpufts.simulate.settings import MAX_POINTS, MAX_SAMPLES, Settings
from gpufts.simulate.sky import Band, Dispersion, Sky
from gpufts.simulate.truth import Simulation

SkyLike: TypeAlias = Sky | Callable[[Band], Sky]

_SCAN_TO_SCAN = 0.1  # the share of `zpd_error` by which scans differ


def simulate(
    *,
    instrument: InstrumentLike = "spire",
    channels: Sequence[str] | None = None,
    scans: int = 4,
    sky: SkyLike | None = None,
    opd_range: tuple[float, float] | str = (-0.6, 12.7),
    speed: float = 0.05,
    jitter: float = 0.035,
    noise: float = 0.0,
    glitches: int = 0,
    glitch_size: tuple[float, float] = (20.0, 1000.0),
    offset: float = 20.0,
    vignetting: float = 0.02,
    zpd_error: float | str = 0.0,
    phase_curvature: float = 0.0,
    encoder_slip: int = 0,
    speed_error: float = 0.0,
    short_scan: float = 0.0,
    aborted_scan: float = 0.0,
    temperature_swing: float = 0.0,
    clock: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Observe a known sky: float32 timelines at 80 Hz, the mirror at 240 Hz and housekeeping at 1 Hz.

    Args:
        instrument: A preset's name, a TOML file or a mapping.
        channels: Their names. The default is all that are not dead; a dead one sees no sky.
        scans: The number of sweeps, forward and reverse in turn.
        sky: One for all channels, or a function of a channel's band. The default is `Sky.typical`.
        opd_range: What every channel covers at full speed, cm.
        speed: The mirror's, as commanded, cm/s.
        jitter: The rms of the speed, as a share of it.
        noise: The standard deviation of each sample's white noise. The typical SPIRE sky peaks at about 6.
        glitches: Cosmic ray hits in each scan of each channel.
        glitch_size: The range of their tallest samples, log-uniform, in units of `noise`.
        offset: The level under the fringes at ZPD.
        vignetting: The share of that level lost at the largest OPD. The loss grows as OPD².
        zpd_error: Each channel's true ZPD is off by half to all of this OPD (cm), to either side, and
            each scan's by up to a tenth of it more.
        phase_curvature: A quadratic phase that is 0 in the middle of the band and this (rad) at its edges.
        encoder_slip: The periods that the encoder gains, all at once, in the middle scan. The LVDT stays true.
        speed_error: The mirror's mean speed over the commanded one, less 1.
        short_scan: The share of the length by which the first scan turns back early, and the second starts late.
        aborted_scan: The share of the length that the last scan leaves undone.
        temperature_swing: By how much the mechanism warms during the observation, K.
        clock: The time of the first sample, s.
        seed: Each effect in each channel draws its own numbers, so that no option changes another's draws.
    """
    options = build(
        Settings,
        {
            "scans": scans,
            "opd_range": opd_range,
            "speed": speed,
            "jitter": jitter,
            "noise": noise,
            "glitches": glitches,
            "glitch_size": glitch_size,
            "offset": offset,
            "vignetting": vignetting,
            "zpd_error": zpd_error,
            "phase_curvature": phase_curvature,
            "encoder_slip": encoder_slip,
            "speed_error": speed_error,
            "short_scan": short_scan,
            "aborted_scan": aborted_scan,
            "temperature_swing": temperature_swing,
            "clock": clock,
            "seed": seed,
        },
    )
    if options.glitches and not options.noise:
        raise OptionError("glitches are sized in units of the noise, so set the noise too")
    if options.short_scan and options.aborted_scan and options.scans < 3:
        raise OptionError("a short scan and an aborted one need 3 scans or more")
    calibration = load_instrument(instrument)
    chosen = _choose(calibration, channels)
    return _observe(calibration, chosen, tuple(_sky(channel, sky) for channel in chosen), options)


def _observe(
    instrument: Instrument, channels: tuple[Channel, ...], skies: tuple[Sky, ...], options: Settings
) -> Simulation:
    motion = _motion(instrument.describe(_live(instrument)) + channels, options)
    fringes_per_cm = max(
        _geometry(channel)[1] * sky.highest_wavenumber for channel, sky in zip(channels, skies, strict=True)
    )
    points = detector.oversampling(motion.top_speed * fringes_per_cm)
    samples = motion.duration * detector.RATE
    if not (samples * points <= MAX_POINTS and samples * len(channels) <= MAX_SAMPLES):
        raise OptionError(
            f"{motion.duration:.3g} s of {len(channels)} channels is too much to simulate; "
            "ask for fewer or shorter scans, or fewer channels"
        )
    fine_time = np.arange(math.ceil(samples) * points) / (detector.RATE * points)
    time, position, scan = fine_time[::points], motion.position(fine_time), motion.scan(fine_time)

    signal = np.empty((len(channels), time.size), np.float32)
    zpd_errors = np.stack([_zpd_errors(channel, options) for channel in channels])
    hits = np.empty((len(channels), options.scans, options.glitches))
    for row, (channel, sky) in enumerate(zip(channels, skies, strict=True)):
        light = _light(
            channel, sky, position, np.interp(scan, range(options.scans), zpd_errors[row]), options
        )
        bolometer = detector.Detector(channel.time_constant, instrument.readout.stages, channel.delay)
        timeline = bolometer.record(light, points)
        timeline += _draws(options, "noise", channel).normal(0, options.noise, time.size)
        if options.glitches:
            rng = _draws(options, "glitches", channel)
            hits[row] = motion.scan_times(np.sort(rng.uniform(size=hits.shape[1:])))
            low, high = options.glitch_size
            heights = options.noise * low * (high / low) ** rng.uniform(size=hits[row].size)
            timeline += bolometer.glitches(time, hits[row].ravel(), heights)
        signal[row] = timeline

    observation = Observation(
        channels=tuple(channel.name for channel in channels),
        signal=signal,
        time=options.clock + time,
        mechanism=telemetry.mechanism(motion, options, instrument.mechanism.encoder_period),
        housekeeping=telemetry.housekeeping(motion, options),
        instrument=instrument.name,
        calibration=instrument,
    )
    return Simulation(
        observation=observation,
        opd_range=options.opd_range,
        skies=skies,
        bands=tuple(
            channel.band or (0.0, sky.highest_wavenumber)
            for channel, sky in zip(channels, skies, strict=True)
        ),
        zpd_errors=zpd_errors,
        glitch_times=options.clock + hits,
    )


def _draws(
    options: Settings, effect: Literal["jitter", "zpd", "noise", "glitches"], channel: Channel | None = None
) -> np.random.Generator:
    stream = f"{effect} {channel.name if channel else ''}"
    return np.random.default_rng([options.seed, *stream.encode()])


def _live(instrument: Instrument) -> tuple[str, ...]:
    return tuple(channel.name for channel in instrument.channels if channel.status != "dead")


def _choose(instrument: Instrument, names: Sequence[str] | None) -> tuple[Channel, ...]:
    if names is None:
        names = _live(instrument)
    chosen = (names,) if isinstance(names, str) else tuple(names)
    if not chosen:
        raise OptionError(f"no channel of {instrument.name!r} to simulate; list some as [[channels]]")
    listed = [channel.name for channel in instrument.channels]
    for name in chosen:
        if listed and name not in listed:
            raise OptionError(f"{instrument.name!r} has no channel {name!r}; {suggestion(name, listed)}")
        if chosen.count(name) > 1:
            raise OptionError(f"the channel {name!r} is asked for more than once")
    return instrument.describe(chosen)


def _geometry(channel: Channel) -> tuple[float, float]:
    zpd = channel.zpd if channel.zpd_lvdt is None else channel.zpd_lvdt  # this LVDT reads the true position
    if zpd is None or channel.step_factor is None:
        raise OptionError(f"channel {channel.name!r} needs a zpd and a step_factor; set them in [mechanism]")
    return zpd, channel.step_factor


def _band(channel: Channel) -> Band:
    if channel.band is None:
        raise OptionError(f"channel {channel.name!r} needs a band; set it in the instrument file")
    return channel.band


def _sky(channel: Channel, sky: SkyLike | None) -> Sky:
    if channel.status == "dead":
        return Sky()
    return sky if isinstance(sky, Sky) else (sky or Sky.typical)(_band(channel))


def _motion(channels: tuple[Channel, ...], options: Settings) -> Motion:
    """Scans that take each of the channels over the whole range of OPD."""
    ends = [zpd + opd / factor for zpd, factor in map(_geometry, channels) for opd in options.opd_range]
    rng = _draws(options, "jitter")
    return Motion(
        min(ends),
        max(ends),
        scans=options.scans,
        speed=options.speed * (1 + options.speed_error),
        jitter=options.jitter,
        rng=rng,
        short=options.short_scan,
        aborted=options.aborted_scan,
    )


def _zpd_errors(channel: Channel, options: Settings) -> HostArray:
    rng = _draws(options, "zpd", channel)
    common = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
    return options.zpd_error * (common + _SCAN_TO_SCAN * rng.uniform(-1, 1, options.scans))


def _light(
    channel: Channel, sky: Sky, position: HostArray, zpd_error: HostArray, options: Settings
) -> HostArray:
    """What reaches the detector with the mirror at `position`, in its shape."""
    zpd, step_factor = _geometry(channel)
    opd = step_factor * (position - zpd) - zpd_error
    dispersion = Dispersion()
    if options.phase_curvature and channel.status != "dead":
        low, high = _band(channel)
        dispersion = Dispersion(options.phase_curvature / ((high - low) / 2) ** 2, (low + high) / 2)
    loss = options.vignetting * (opd / max(map(abs, options.opd_range))) ** 2
    return sky.interferogram(opd, dispersion) + options.offset * (1 - loss)
