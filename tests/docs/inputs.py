"""Small inputs, under the names that the manual's examples use."""

import re
import shutil
from functools import cache, partial
from pathlib import Path

import numpy as np

import gpufts
from gpufts.simulate import simulate
from tests import near_field

# Files of the `data` fixture. The first of each entry gets the name, and the others its stem.
REAL = {
    "archive.fits": ["spire/1342238709_HR_spectrum_point.fits"],
    "background.seq": ["agilent/background_agg256.seq", "agilent/background_agg256.bsp"],
    "empty.0": ["opus/double-sided-mertz.0"],
    "forward.csv": ["martin-puplett/open-beam-forward.csv"],
    "image.seq": ["agilent/4_noimage_agg256.seq", "agilent/4_noimage_agg256.bsp"],
    "reverse.csv": ["martin-puplett/open-beam-reverse.csv"],
    "sample.0": ["opus/double-sided-mertz.0"],
    "run.srs": ["omnic/TGAIR.srs"],
    "sample.spa": ["omnic/spectre.SPA"],
}
# Folders of them, by a pattern.
REAL_FOLDERS = {"041222.1/scan": "solar/tccon/slices/*", "240514": "opus/em27-two-channel.0975"}

_OPD = np.arange(-128, 384) * 25e-4  # cm
_LASER = 632.8e-7  # cm


def _burst(opd, centre=60.0):
    return np.exp(-((opd * centre / 1.5) ** 2)) * np.cos(2 * np.pi * centre * opd)


@cache
def _observation():
    return simulate(channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2.2), noise=0.01).observation


def _timelines(path):
    gpufts.write(_observation(), path)


def _spectra(path):
    gpufts.write(gpufts.reduce(_observation()), path)


def _load(path, kelvin):
    gpufts.write(gpufts.Interferograms.from_array(kelvin * _burst(_OPD), "25um"), path)


def _cube(path):
    pixels = np.linspace(1, 2, 12).reshape(3, 4, 1, 1)
    gpufts.write(gpufts.Interferograms.from_array(pixels * _burst(_OPD), "25um"), path)


def _table(path, *columns, header=""):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def _recording(path, columns):
    """An infrared signal (0) and a laser's fringes (1), against time, from a mirror whose speed varies."""
    ticks = np.arange(-4000, 4000)
    opd = (ticks + 20 * np.sin(ticks / 500)) * _LASER / 10
    both = _burst(opd, 3000.0), np.cos(2 * np.pi * opd / _LASER)
    _table(path, *(both[column] for column in columns))


def _near_field(path):
    path.write_text(near_field.text(near_field.runs()), encoding="utf-8")


def _folder(path):
    path.mkdir()
    for name in ("first.fits", "second.fits"):
        _timelines(path / name)


MADE = {
    "a.csv": partial(_recording, columns=[0]),
    "a-laser.csv": partial(_recording, columns=[1]),
    "b.csv": partial(_recording, columns=[0]),
    "b-laser.csv": partial(_recording, columns=[1]),
    "better.toml": lambda path: shutil.copy(Path(gpufts.__file__).parent / "instruments/spire.toml", path),
    "bright.fits": _timelines,
    "cold.fits": partial(_load, kelvin=77),
    "cube.fits": _cube,
    "delay.csv": lambda path: _table(path, _OPD * 10, _burst(_OPD), header="Delay (mm),Signal (V)"),
    "faint.fits": _timelines,
    "gold.txt": _near_field,
    "hot.fits": partial(_load, kelvin=350),
    "measurements": _folder,
    "near-field.txt": _near_field,
    "observation.fits": _timelines,
    "raw.csv": partial(_recording, columns=[0, 1]),
    "scan.txt": lambda path: _table(path, _burst(_OPD)),
    "scene.fits": partial(_load, kelvin=290),
    "spectra.fits": _spectra,
    "stage.csv": lambda path: _table(path, _OPD * 5, _burst(_OPD), header="position [mm],signal"),
}


def provide(example, data):
    """Put the inputs that an example names into the current folder. `data()` gives the folder of real files."""
    for name in re.findall(r"[\w./-]+", re.sub(r" -o \S+|#.*", "", example)):
        if Path(name).exists():
            continue
        if name in REAL_FOLDERS:
            Path(name).mkdir(parents=True)
            for source in data().glob(REAL_FOLDERS[name]):
                shutil.copyfile(source, Path(name, source.name))
        if name in MADE:
            MADE[name](Path(name))
        for number, source in enumerate(REAL.get(name, ())):
            shutil.copyfile(data() / source, Path(name).with_suffix(Path(source).suffix) if number else name)
