"""What can go wrong between a document and its file."""


class ReportError(Exception):
    """A report or a table cannot be written or read. The message gives the cause and the remedy."""
