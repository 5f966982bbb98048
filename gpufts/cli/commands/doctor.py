"""`gpufts doctor`."""

import typer


def doctor() -> None:
    """Check and time every backend, and print a block to paste into a bug report."""
    from gpufts.cli.display import display
    from gpufts.engine import examination

    with display("auto"):
        lines = list(examination.findings())
    typer.echo("\n".join(["```text", *lines, "```"]))
