"""Tables as CSV text, in which the user's names stay text."""

from ..common.arrays import Floats, Ints


def csv_text(head: list[str], numbers: Floats, names: list[str], labels: Ints) -> str:
    """Each row has its numbers with all digits, and then the name of its label."""
    fields = [_field(name) for name in names]
    rows = (
        ",".join([*map(repr, row.tolist()), fields[label]])
        for row, label in zip(numbers, labels, strict=True)
    )
    return "\n".join([",".join(head), *rows, ""])


def _field(name: str) -> str:
    """The module `csv` quotes only the line breaks that it ends its own rows with."""
    if name.lstrip().startswith(tuple("=+-@")):  # A spreadsheet would take it for a formula.
        name = "'" + name
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',;"\t\r\n') else name
