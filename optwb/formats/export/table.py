"""A trajectory as rows in its own axes, for the formats that have no date."""

from dataclasses import dataclass

from optwb.formats.export.source import Source
from optwb.landing.trajectory import Sample


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of `trajectory.csv`."""

    source: Source
    rows: Sample

    @property
    def notes(self) -> list[str]:
        """What a reader must know to use the rows."""
        switch = "A thrust switch has two rows with one time: before it, then after it."
        return [self.source.axes, f"Units are SI. {switch}"]
