import re
import struct

import brukeropus
import numpy as np

import gpufts
from tests.formats.opus.test_opus import INTERFEROGRAM, SAMPLE, SPECTRUM
from tests.formats.series.files import SHARE, TIME, block_3d


def test_omnic_series_has_the_times_that_its_titles_give(data):
    found = gpufts.read(data / "omnic/TGAIR.srs")
    titles = re.findall(rb"Spektrum bei (\d+),(\d+) Min", (data / "omnic/TGAIR.srs").read_bytes())
    minutes = [float(b".".join(parts)) for parts in titles]
    assert found.flux.shape == (335, 1868)
    np.testing.assert_allclose(found.channel_info["time"] / 60, minutes, rtol=0, atol=0.00051)
    np.testing.assert_allclose(found.wavenumber[[0, -1]], [399.1992, 3999.7061], rtol=0, atol=1e-4)
    # The evolved gas has carbon dioxide, whose band would lie at 2050 cm⁻¹ on a reversed axis.
    above = found.wavenumber > 1900
    assert 2300 < found.wavenumber[above][found.flux.mean(axis=0)[above].argmax()] < 2380


def test_a_real_interferogram_in_a_series_gives_the_vendors_spectrum(data, tmp_path):
    source = data / "opus/double-sided-mertz.0"
    vendor, content = brukeropus.read_opus(source), bytearray(source.read_bytes())
    scans, fluxes = ((SHARE[:, None] * each.y).astype("<f4") for each in (vendor.igsm, vendor.sm))
    ends = {"FXV": float(vendor.sm.x[0]), "LXV": float(vendor.sm.x[-1])}
    start, _, used = struct.unpack_from("<3i", content, 12)
    blocks = block_3d(SAMPLE | INTERFEROGRAM, scans, scans=(0, 0)) + block_3d(
        SAMPLE | SPECTRUM, fluxes, **ends
    )
    for number, (kind, body) in enumerate(blocks, start=used):
        struct.pack_into("<3i", content, start + 12 * number, kind, len(body) // 4, len(content))
        content += body
    (tmp_path / "a.0").write_bytes(content)
    found = gpufts.reduce(tmp_path / "a.0")
    np.testing.assert_array_equal(found.channel_info["time"], [*TIME, np.nan])
    assert found.quality[found.quality.metric == "vendor_agreement"].passed.tolist() == [True]
    for flux, share in zip(found.flux, SHARE, strict=False):
        ours = np.interp(vendor.sm.x, found.wavenumber, flux) / share
        np.testing.assert_allclose(ours, vendor.sm.y, rtol=0, atol=2e-4 * vendor.sm.y.max())
