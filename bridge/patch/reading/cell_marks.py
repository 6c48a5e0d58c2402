"""What a workbook knows of a cell beyond its text."""

UNSOLVED = "a formula with no saved result"  # stands in for such a cell


class Merged(str):
    """The text of a workbook's cell that is merged with the one above."""
