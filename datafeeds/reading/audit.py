"""The record that each stage adds to as a table is read."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    """How one table of the input was understood. A field that does not apply is None.

    Attributes:
        source: The file, with its archive member or sheet.
        name: What an asset is called if the table does not name it.
        layout: wide, single, long, stacked, blocks, transposed or calendar.
        kind: prices, returns, percent or log.
        column: The field that was read, where each asset has several.
        dates: An example of the dates, as written and as understood.
        date_order: dmy, mdy or ymd, if the dates left it open.
        decimal: The decimal mark.
        encoding: The text encoding.
        delimiter: The character between cells.
        units: By asset, the currency that the table gives it, or "%".
        adjusted: Whether the numbers already include the dividends.
        volume_in_shares: Whether the table shows what its volumes count, so that they are known to be shares now.
        notes: Choices that were safe to make.
        doubts: Choices that the user should check. They become findings.
    """

    source: str
    name: str
    layout: str | None = None
    kind: str | None = None
    column: str | None = None
    dates: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    adjusted: bool = False
    volume_in_shares: bool = False
