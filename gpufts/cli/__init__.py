"""The command line: a file for each command, which parses, calls and prints.

Commands import NumPy and everything above it inside their functions, so that `--help` stays quick.
"""

from collections.abc import Sequence

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line (by default the process's own), and return its exit status."""
    received: list[int] = []
    try:  # the imports are inside, as they take long enough to be interrupted
        from gpufts.cli import signals

        with signals.as_interrupts() as received:
            from gpufts.cli import app

            status = app.main(arguments)
    except KeyboardInterrupt:
        status = 130
    return 128 + received[0] if received else status
