"""SQL conditions for `where`, evaluated on Arrow batches."""

from .condition import Condition, parse_condition

__all__ = ["Condition", "parse_condition"]
