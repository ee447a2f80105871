"""How a result shows itself in a terminal and in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from partoverlap._output.document import Document

if TYPE_CHECKING:
    from partoverlap._results.summary import Summary


def as_summary(document: Document) -> Summary:
    """Wrap a document for the user, loading statsmodels only now."""
    from partoverlap._results.summary import Summary

    return Summary(document)


class DisplayMixin:
    """A read-only object that prints as its summary."""

    def summary(self) -> Summary:
        """Give the summary."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is read-only: {name} cannot be set.")
        super().__setattr__(name, value)
