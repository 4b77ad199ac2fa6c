"""What a benchmark found, as a table and as JSON."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from rich import box
from rich.table import Table


@dataclass(frozen=True)
class Row:
    """One figure, with its target if it has one."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        limits = (("≥", self.at_least), ("≤", self.at_most))
        return ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)

    @property
    def met(self) -> bool | None:
        """Whether the target is met, or None without one. NaN meets none."""
        if not self.target:
            return None
        return bool(
            (self.at_least is None or self.value >= self.at_least)
            and (self.at_most is None or self.value <= self.at_most)
        )


@dataclass(frozen=True)
class Report:
    """Rows under headings. `details` is plain data that goes only into the JSON."""

    title: str
    sections: dict[str, list[Row]]
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    def table(self) -> Table:
        table = Table(
            title=self.title,
            caption="\n".join(self.notes),
            box=box.HORIZONTALS,
            title_justify="left",
            caption_justify="left",
        )
        table.add_column("Measurement")
        table.add_column("Value", justify="right")
        table.add_column("Unit")
        table.add_column("Target")
        for heading, rows in self.sections.items():
            table.add_row(heading, style="bold")
            for row in rows:
                verdict = {None: "", True: " met", False: " MISSED"}[row.met]
                table.add_row(f"  {row.name}", _figure(row.value), row.unit, row.target + verdict)
            table.add_section()
        return table

    def as_json(self) -> dict[str, Any]:
        sections = {
            heading: [asdict(row) | {"met": row.met} for row in rows]
            for heading, rows in self.sections.items()
        }
        return _strict(asdict(self) | {"sections": sections})


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
