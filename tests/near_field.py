"""A Lorentz oscillator under a Gaussian source, as spectra, as complex records and as neaspec's text."""

import numpy as np

STEP, SAMPLES, ZPD = 1e-4, 1024, 800
_FINE = np.arange(400.0, 2200.0, 2.0)  # cm-1


def oscillator(wavenumber):
    return 0.4 + 2e4 / (1265.0**2 - wavenumber**2 - 60j * wavenumber)


def source(wavenumber):
    return np.exp(-(((wavenumber - 1300) / 220) ** 2))


def spectrum(wavenumber):
    return source(wavenumber) * oscillator(wavenumber)


def record(opd=None, light=spectrum):
    """The record whose complex spectrum is `light`."""
    opd = (np.arange(SAMPLES) - ZPD) * STEP if opd is None else opd
    return np.exp(2j * np.pi * opd[..., None] * _FINE) @ light(_FINE)


def noise(shape, size, seed=0):
    return size * np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def runs(light=spectrum, pixels=((0, 0),), count=2, zpd=620e-6, scaling=1.0, samples=512, even=False):
    """(labels, M, {harmonic: record}) for each run. Harmonic n of column c is turned by n + c radians."""
    for run in range(count):
        index = np.arange(samples)
        travel = 400e-6 + 0.6e-6 * (index + (not even) * (0.3 * np.sin(index / 20 + run) + 0.2 * run))
        signal = record(200 * (travel - zpd) / scaling, light)
        for row, column in pixels:
            yield (
                (row, column, run),
                travel,
                {n: (signal + 500) * np.exp(1j * (n + column)) / n for n in (2, 3)},
            )


def text(found, scaling=1.0, counts=(1, 1, 512, 2), mirror=True):
    lines = [
        "# www.neaspec.com",
        "# Pixel Area (X, Y, Z):\t[px]\t{}\t{}\t{}".format(*counts),
        "# Interferometer Center/Distance:\t[µm]\t553.600\t307.200\t\xa0",
        f"# Averaging:\t\xa0\t{counts[3]}\t\xa0",
        f"# Wavenumber Scaling:\t\xa0\t{scaling:.6f}\t\xa0",
        "Row\tColumn\tRun\tDepth\t" + "M\t" * mirror + "O2A\tO2P\tO3A\tO3P\t",
    ]
    for labels, travel, signals in found:
        columns = [travel] * mirror + [part(z) for z in signals.values() for part in (np.abs, np.angle)]
        for depth, row in enumerate(zip(*columns, strict=True)):
            lines.append("".join(f"{value:.8G}\t" for value in (*labels, depth, *row)))
    return "\n".join(lines) + "\n"


def old_text(found):
    lines = ["Row\tColumn\tRun\tChannel\t"]
    for labels, travel, signals in found:
        rows = {"M": travel}
        for n, z in signals.items():
            rows |= {f"O{n}A": np.abs(z), f"O{n}P": np.angle(z)}
        for name, row in rows.items():
            lines.append("\t".join([*map(str, labels), name, *(f"{value:.8G}" for value in row), ""]))
    return "\n".join(lines) + "\n"


def miss(spectra, truth, zpd):
    """The largest error over the peak, for each channel, of spectra whose burst lay at the OPD `zpd`."""
    from gpufts.model.arrays import to_host

    axis, real, imaginary = map(to_host, (spectra.wavenumber, spectra.flux, spectra.imaginary))
    wanted = truth(axis) * np.exp(2j * np.pi * axis * (spectra.metadata["phase_origin"] - zpd))
    return np.abs(real + 1j * imaginary - wanted)[..., axis > 500].max(axis=-1) / np.abs(wanted).max()
