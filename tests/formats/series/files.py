"""Series as OPUS and OMNIC lay them out, of a band that is absorbed more and more."""

import struct

import numpy as np

from tests.formats.opus.test_opus import SERIES, opus, parameters

TIME = np.array([0.5, 1.0, 1.5, 4.0])
SHARE = np.array([1.0, 0.8, 0.5, 0.01])  # of the background


def burst(zpd=64, samples=128):
    """A Gaussian band about a quarter of the sampling rate."""
    x = np.arange(samples) - zpd
    return (np.exp(-((x / 4) ** 2)) * np.cos(np.pi * x / 2)).astype("<f4")


def block_3d(kind, values, time=TIME, *, csf=1.0, places=None, claimed=None, scans=(1, 0), **status):
    """Slices that are padded by two values, each with its record, which is padded too."""
    count, points = values.shape
    body = struct.pack("<6i", 0, claimed or count, 32, 4 * points + 8, 160, 0) + bytes(8)
    for row, end, factor, (pkl, prl) in zip(
        values, time, np.broadcast_to(csf, count), places or [(0, 0)] * count, strict=True
    ):
        body += row.tobytes() + b"\x7f" * 8 + struct.pack("<8i40x", 1, 1, 1, points, *scans, 0, 0)
        body += struct.pack("<7d2i2d8x", 0, 0, 0, factor * row.max(), factor, 0, 0, pkl, prl, 0, end)
    status = {"NPT": points, "CSF": 1.0, "FXV": 0.0, "LXV": 1.0, "DXU": "WN", **status}
    return [(kind | SERIES | 3, body), (kind | SERIES | 3 | 1 << 4, parameters(status))]


def opus_series(*blocks, **changes):
    return opus(*blocks, **{"GFW": 1, "GBW": 0, "PKL": 64, "RES": 30.0, "PHR": 60.0} | changes)


def _header(points, axis, quantity, zpd=64, spacing=2.0):
    header = bytearray(140)
    struct.pack_into("<3I2f8xI", header, 4, points, axis, quantity, 4000, 400, zpd)
    struct.pack_into("<2I", header, 44, 256, 64)
    struct.pack_into("<2f", header, 80, 16000, spacing)
    return bytes(header)


def srs(values, time=TIME, *, axis=2, quantity=22, background=None, gain=1.0, ends=None, **own):
    header, bench = _header(values.shape[1], axis, quantity), struct.pack("<44xf8x", 1.0)
    first, last = ends or (time[0], time[-1])
    stack = b"".join(
        struct.pack("<2I8x84s", 16, round(100 * moment), b"Linked spectrum") + row.astype("<f4").tobytes()
        for moment, row in zip(time, values, strict=True)
    )
    summary = struct.pack("<2x64s2f16xI", b"run", first / 60, last / 60, len(values))
    blocks = [(2, 1, header), (106, 1, bench), (325, 1, summary)]
    if background is not None:
        blocks += [
            (2, 0, _header(background.size, own.pop("own_axis", axis), quantity, **own)),
            (106, 0, struct.pack("<44xf8x", gain)),
            (3, 0, background.astype("<f4").tobytes()),
        ]
    blocks.append((301, 1, header + bench + stack))
    directory, body = b"", b""
    for key, owner, block in blocks:
        directory += struct.pack("<HQII4x", key, 304 + 22 * len(blocks) + len(body), len(block), owner)
        body += block
    return struct.pack("<294sH8x", b"Spectral Exte File\r\n", len(blocks)) + directory + body
