"""`gpufts recipe`."""

from typing import Annotated

import typer

from gpufts.cli import options


def recipe(
    path: Annotated[
        str | None, typer.Argument(metavar="INPUT", help="The file whose defaults are filled in.")
    ] = None,
    *,
    reducing: options.Reducing,
) -> None:
    """Print the recipe that reduce would use, as commented TOML."""
    from gpufts import engine
    from gpufts.cli import arguments

    inputs = arguments.Inputs.of([] if path is None else [path], reducing)
    product = next(iter(inputs.read()), None)
    typer.echo(
        engine.resolve_recipe(product, inputs.common, instrument=reducing.instrument).to_toml(), nl=False
    )
