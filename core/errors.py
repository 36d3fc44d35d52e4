"""The errors that have no built-in equivalent."""


class FormatError(ValueError):
    """The bytes are not a summary, are damaged, or come from a newer format version."""


class RecoveryError(ValueError):
    """Too many keys survive for the summary to list them."""
