"""A product in a few lines, for a prompt, a notebook or a report. It reads no large array."""

from html import escape

import numpy as np

from gpufts.model.arrays import to_host
from gpufts.model.errors import counted
from gpufts.model.products import Interferograms, Observation, Product, Spectra
from gpufts.model.series import slices, times

_NAMES = 6


def shortened(text: str, most: int = 120) -> str:
    """Users' text, of any length, cut to what can be shown."""
    return str(text) if len(text) <= most else f"{text[: most - 1]}…"


def dimensions(product: Product) -> dict[str, int]:
    """The length of each axis of the data, by its name."""
    names = (*(("row", "column") if product.image else ("channel",)), *product.AXES)
    return dict(zip(names, product.data.shape, strict=True))


def verdicts(product: Product) -> dict[str, bool]:
    """For each quality metric that has a value, whether it passed everywhere."""
    passed: dict[str, bool] = {}
    for check in product.checks:
        if not np.isnan(sizes := np.abs(to_host(check.values))).all():
            passed[check.metric] = passed.get(check.metric, True) and not (sizes > check.limit).any()
    return passed


def facts(product: Product) -> dict[str, str]:
    """Plain text by label. The first label is the kind of product."""
    sizes = (counted(length, name) for name, length in dimensions(product).items())
    found = {
        type(product).__name__: " × ".join(sizes),
        "Channels": ", ".join(product.channels[:_NAMES]) + ", …" * (len(product.channels) > _NAMES),
        **_axis(product),
        "Time": _time(product),
        "Unit": product.unit,
        "Instrument": product.instrument,
        "Object": str(product.metadata.get("object", "")),
        "Steps": ", ".join(product.steps),
        "Checks": _checks(product),
    }
    return {label: shortened(text) for label, text in found.items() if text}


def as_text(product: Product) -> str:
    """For `repr`."""
    (kind, size), *others = facts(product).items()
    return "\n".join([f"{kind}: {size}", *(f"  {label + ':':<13}{text}" for label, text in others)])


def as_html(product: Product) -> str:
    """For a notebook, which would also read `$` as the start of TeX."""
    cell = 'style="text-align: left"'
    rows = (
        f"<tr><th {cell}>{key}</th><td {cell}>{escape(text)}</td></tr>"
        for key, text in facts(product).items()
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _axis(product: Product) -> dict[str, str]:
    if isinstance(product, Observation):
        return {"Duration": f"{float(product.time[-1] - product.time[0]):.6g} s"} if len(product.time) else {}
    if isinstance(product, Interferograms):
        end = product.start + product.step * (product.signal.shape[-1] - 1)
        return {"Axis": f"{product.start:.6g} to {end:.6g} cm, in steps of {product.step:.6g} cm"}
    if not isinstance(product, Spectra) or not (wavenumber := to_host(product.wavenumber)).size:
        return {}
    return {
        "Range": f"{wavenumber[0]:.6g} to {wavenumber[-1]:.6g} cm⁻¹",
        "Largest OPD": f"{product.max_opd:.5g} cm" if product.max_opd else "",
        "Apodization": product.apodization or "",
    }


def _time(product: Product) -> str:
    time, numbers = times(product), slices(product)
    if time is None or not numbers.size:
        return ""
    return f"{time[numbers].min():.6g} to {time[numbers].max():.6g} s, in {counted(numbers.size, 'slice')}"


def _checks(product: Product) -> str:
    passed = verdicts(product)
    if failed := [metric for metric in passed if not passed[metric]]:
        return f"failed {', '.join(failed)}"
    return f"passed {len(passed)} of {len(passed)}" if passed else ""
