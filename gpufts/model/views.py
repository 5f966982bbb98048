"""What products can be shown as, or handed over as. A higher layer supplies it, so that `model` imports none."""

from collections.abc import Callable
from typing import Any, Protocol


class Views(Protocol):
    """`gpufts.report.views` is the module that has these."""

    def as_text(self, product: Any) -> str: ...
    def as_html(self, product: Any) -> str: ...
    def plot(self, product: Any, channel: str | int | None, unit: str) -> Any: ...
    def to_xarray(self, product: Any) -> Any: ...
    def to_specutils(self, spectra: Any) -> Any: ...


supplied: Callable[[], Views]  # set by `gpufts/__init__.py`, which runs before any other module of ours
