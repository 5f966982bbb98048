"""The top of the report: which checks failed, and what that means."""

from html import escape
from typing import Any

import numpy as np

from gpufts.model.products import Product
from gpufts.report.description import shortened

MEANINGS = {
    "missed_fringes": "The position encoder slipped, so later OPDs are wrong by whole periods. "
    "Scans after the slip have a shifted ZPD, and lines may be distorted.",
    "speed_mean": "The mirror ran faster or slower than commanded, "
    "so the signal met the detector and its filters at other frequencies than planned.",
    "speed_std": "The mirror's speed was unsteady during a scan, which can add noise and ghosts beside strong lines.",
    "scan_extrema": "A scan did not turn at its commanded ends. "
    "A short one is left out, or else lowers the resolution.",
    "mechanism_temperature": "The mechanism's temperature changed during the observation, "
    "so its emission and the ZPD may have drifted.",
    "glitch_fraction": "Much of a scan was flagged as glitches and replaced. "
    "Either the scan is bad, or deglitch.threshold is too low for these data.",
    "phase_flips": "The phase wraps where there is signal. "
    "The calibrated ZPD is probably wrong, and the spectrum may have the wrong sign.",
    "zpd_offset": "The burst is not at the calibrated ZPD, so the sign was taken about its own centre. "
    "Check the instrument's zpd, or its delay if forward and reverse scans differ.",
    "stated_zpd": "The centre burst is far from the ZPD that the input states, so the phase and the window are "
    "misplaced and the spectrum is wrong. Set phase.zpd to peak.",
    "misalignment": "The record is still far from symmetric after its phase correction, so the spectrum is too low "
    "or distorted. Check that the phase that was removed follows the measured one.",
    "phase_residual": "The phase correction left more than noise in the imaginary part, so lines are lopsided. "
    "Try a finer phase.resolution, or another phase.method.",
    "asymmetry": "The phase is far from a polynomial, as with misaligned optics.",
    "short_side": "Too few samples lie on the short side of ZPD to give a phase, so lines may be distorted.",
    "no_light": "No centre burst stands out of this record's noise. It is dark, dead or empty.",
    "clipping": "The top of the burst is flat, as when an amplifier saturates, so the continuum is wrong. "
    "Lower the gain.",
    "non_linearity": "Signal below the band has the shape of the squared burst. "
    "The detector is not linear, which shifts the zero level; linearity.polynomial corrects that.",
    "vendor_agreement": "With the file's own settings, the spectrum is not the one that the vendor's software stored. "
    "Either gpufts misreads this instrument's settings, or the stored one was edited; input.stored reads it.",
    "calibration_imaginary": "The calibration left more than noise in the imaginary part. "
    "A view's ZPD slipped or the instrument changed between views, so the radiance may be wrong.",
    "scan_outlier": "A scan's spectrum differs from the others by more than their scatter explains. "
    "It is still in the mean, and widens the error band.",
    "dimming": "The DC level changed during a scan, as under a cloud, which makes lines too deep or too shallow. "
    "Set brightness.method to lowpass to correct that.",
    "low_level": "The DC level is under brightness.min_level: the source was hidden, or the record is AC-coupled.",
    "dc_variation": "The DC level changed much during a scan, as under a cloud. "
    "The correction cannot undo a change in the source's colour.",
    "dc_dropout": "The DC level fell to nearly zero during a scan. "
    "No correction brings back the fringes that were lost, so lines are too deep or too shallow.",
    "direction_shift": "The forward and the reverse burst are not at one place, so fringes were miscounted.",
    "direction_height": "The forward and the reverse burst differ in height, so the source or the alignment changed.",
    "out_of_band": "There is signal where the detector sees no light. "
    "It comes from non-linearity, sampling errors or pick-up, or the channel is another detector than was described.",
    "zenith_angle": "The Sun was too low. If it stood higher, check the clock and the site.",
    "tracker_dimness": "The solar tracker saw too little light during a scan.",
    "tracker_variation": "The solar tracker's intensity varied during a scan, as under clouds.",
}
_MOST_METRICS = 50  # another program's file may have any number


def verdict(product: Product) -> str:
    """HTML that accounts for every check of every channel."""
    table = product.quality
    table = table[np.isfinite(table["limit"])]  # the others are only measurements
    metrics = list(dict.fromkeys(table["metric"].tolist()))
    failed = list(dict.fromkeys(table["metric"][~table["passed"]].tolist()))
    passed = [metric for metric in metrics if metric not in failed][:_MOST_METRICS]
    if failed:
        state, heading = "failed", f"{len(failed)} of {len(metrics)} quality checks failed"
    elif metrics:
        state, heading = "passed", f"Passed {len(metrics)} of {len(metrics)} quality checks"
    else:
        state, heading = "unchecked", "No quality check was measured for these data"
    parts = [f'<section id="verdict" class="{state}"><h2>{heading}</h2>']
    for metric in failed[:_MOST_METRICS]:
        rows = table[table["metric"] == metric]
        parts.append(
            f"<p><code>{escape(shortened(metric))}</code> {escape(MEANINGS.get(metric, ''))}<br>"
            f"<small>{np.count_nonzero(~rows['passed']):,} of {rows.size:,} over the limit. {_worst(rows)}</small></p>"
        )
    if passed:
        parts.append(
            f"<details><summary>{len(passed)} within {'its limit' if len(passed) == 1 else 'their limits'}</summary>"
        )
        for metric in passed:
            account = _worst(table[table["metric"] == metric])
            parts.append(f"<p><code>{escape(shortened(metric))}</code> <small>{account}</small></p>")
        parts.append("</details>")
    return "".join([*parts, "</section>"])


def _worst(rows: Any) -> str:
    worst = rows[np.lexsort((np.abs(rows["value"]), ~rows["passed"]))[-1]]
    place = f" in {escape(shortened(worst['channel']))}" if worst["channel"] else ""
    place += f" at scan {worst['scan']}" if worst["scan"] >= 0 else ""
    return f"The worst is {worst['value']:.3g}{place}, and the limit is {worst['limit']:.3g}."
