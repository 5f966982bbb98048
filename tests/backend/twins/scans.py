"""Records for the twins that compare scans."""

from dataclasses import replace

import numpy as np

from gpufts.model.products import Records


def uneven_records(values):
    """Alternating scans of unlike weight. Channel 1 lacks a scan, 2 has only one direction, and 3 has no scan."""
    weight = np.random.default_rng(1).uniform(0.5, 2, values.shape[:2])
    direction = np.tile(1 - 2 * (np.arange(values.shape[1]) % 2), (len(values), 1)).astype(np.int8)
    weight[1, -1], direction[2], weight[3] = 0, -1, 0
    return replace(Records.whole(values.real), weight=weight, direction=direction)
