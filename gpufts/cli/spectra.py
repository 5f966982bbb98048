"""What the commands on spectra share: reading their inputs, and writing their results."""

from gpufts import formats
from gpufts.cli import console, summary
from gpufts.model.products import Spectra


def read(path: str) -> Spectra:
    """The spectra in a file. Interferograms are reduced by their own or the default recipe."""
    product = formats.read(path)
    if isinstance(product, Spectra):
        return product
    from gpufts import engine

    return engine.reduce(product)


def write(spectra: Spectra, path: str, unit: str) -> None:
    """Write a result, and say so."""
    formats.write(spectra, path, unit=unit)
    console.echo(f"Wrote {path} ({summary.outline(spectra)})")
