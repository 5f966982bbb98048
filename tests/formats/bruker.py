"""A Bruker's raw files, whole and as slices, built without the code under test."""

import struct

import numpy as np
from brukeropus import read_opus

INSTRUMENT = {"HFL": 15798.2, "LFL": 0.0, "LWN": 15798.2, "GFW": 1, "GBW": 1, "DUR": 12.0}


def parameters(values):
    packed = b""
    for key, value in values.items():
        if isinstance(value, str):
            kind, body = 2, value.encode().ljust(len(value) // 4 * 4 + 4, b"\0")
        elif value is None:
            continue
        else:
            kind, body = (
                (0, struct.pack("<i", value)) if isinstance(value, int) else (1, struct.pack("<d", value))
            )
        packed += struct.pack("<4s2h", key.encode(), kind, len(body) // 2) + body
    return packed + b"END\0\0\0\0\0"


def opus(blocks):
    bodies = [
        parameters(each) if isinstance(each, dict) else each.astype("<f4").tobytes()
        for each in blocks.values()
    ]
    directory, start = b"", 24 + 120
    for kind, body in zip(blocks, bodies, strict=True):
        directory += struct.pack("<3i", kind, len(body) // 4, start)
        start += len(body)
    header = b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622.0, 24, 10, len(blocks))
    return header + directory.ljust(120, b"\0") + b"".join(bodies)


def detectors(rows, **status):
    """The data and the status block of each row."""
    blocks = {}
    for kind, row in zip((0x807, 0x8807), rows, strict=False):
        limits = {"MXY": float(row.max()), "MNY": float(row.min()), "FXV": 0.0, "LXV": row.size - 1.0}
        usual = {"DPF": 1, "NPT": row.size, "CSF": 1.0, "DAT": "01/06/2020", "TIM": "12:00:00.000 (GMT+0)"}
        blocks |= {kind: row, kind | 0x10: usual | limits | status}
    return blocks


def whole(path, rows, status=None, origin=None, **settings):
    """A file of a forward and a backward scan, with the burst in the middle of each."""
    middle = rows.shape[-1] // 4
    usual = {"PKL": middle, "PRL": middle, "INS": "EM27/SUN", "SGN": "4", "SG2": "8", "VEL": "10.0"}
    resolution = 2 * 15798.0 / middle
    transform = {"APF": "NBM", "PHZ": "ML", "RES": resolution, "PHR": 4 * resolution}
    described = {0x20: INSTRUMENT | usual | transform | settings, 0xA0: origin or {}}
    path.write_bytes(opus(described | detectors(rows, **status or {})))
    return path


def sliced(folder, first, signal, *, minute=0, restart=True, **settings):
    """Three slices for each scan of `signal` (detector, scan, sample), 10 s apart, and the last file."""
    _, scans, samples = signal.shape
    contents = []
    for scan in range(scans):
        for part, places in enumerate(np.array_split(np.arange(samples), 3), start=1):
            start = float((scan % 2 if restart else scan) * samples + places[0])
            status = {"NSN": scan + 1, "TPX": samples * (2 if restart else scans), "FXV": start}
            status |= {
                "LXV": start + places.size - 1,
                "TIM": f"12:{minute + scan:02}:{10 * part}.000 (UTC+0)",
            }
            contents.append(
                opus(detectors(signal[:, scan, places], **status) | {0x30: {"AQM": "SD", "NSS": scans}})
            )
    peaks = {"PKL": samples // 2, "PRL": samples // 2 - 1, "INS": "IFS 125"}
    optics = {"VEL": "7.50", "APT": "1 mm", "DTC": "Si- Diode & Slave"}
    contents.append(opus({0x20: INSTRUMENT | peaks | settings, 0x60: optics}))
    paths = [folder / f"b{first + number}.0" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


def bursts(samples, scans=2, centre=0.2):
    """(2 detectors, scan, sample) of a Gaussian band about `centre` cycles a sample, each with its own height."""
    places = np.arange(samples) - samples // 2
    burst = np.exp(-((places / 3) ** 2)) * np.cos(2 * np.pi * centre * places)
    both = np.stack([burst[:: (-1) ** scan] * (1 + scan / 512) for scan in range(scans)])
    return np.stack([both, 2 * both]).astype(np.float32)


def band(cycles, centre=0.2):
    """The FFT of that burst, at frequencies in cycles a sample."""
    aliases = [sign * centre + turn for sign in (1, -1) for turn in (0, 1)]
    return sum(1.5 * np.sqrt(np.pi) * np.exp(-((3 * np.pi * (cycles - alias)) ** 2)) for alias in aliases)


def read_bin(content):
    """A .BIN file's five sections of values, its first wavenumber and spacing, and its spectrum."""
    _, *sections, data = content.split(b"$\r\n", 6)
    first, spacing, count = struct.unpack_from("<ddi", data)
    assert len(data) == 20 + 4 * count
    lines = [each.partition(b"\r\n\r\n")[0].decode("ascii").split("\r\n") for each in sections]
    return lines, (first, spacing), np.frombuffer(data, "<f4", offset=20).astype(float)


def read_spectrum(path):
    """An OPUS file's parameters, those of its one spectrum among them, and that spectrum, by brukeropus."""
    file = read_opus(str(path))
    (key,) = file.all_data_keys
    data = getattr(file, key)
    return dict(file.params.items()) | dict(data.params.items()), data.y.astype(float)
