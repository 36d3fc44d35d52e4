"""The one definition of each command's flags. It feeds the parser, the manual and the templates."""

from .admit import AdmitOptions
from .batch import BatchOptions
from .graphs import FragilityOptions, GraphOptions, SurpriseOptions
from .live import Options
from .plan import PlanOptions
from .shared import DEFAULT_SPLIT_SIZE, InputOptions, StableOptions
from .stored import CALENDAR, QueryOptions, ReportOptions, RollupOptions
from .template import KINDS, TemplateOptions
from .tradeoff import TradeoffOptions

__all__ = [
    "CALENDAR",
    "DEFAULT_SPLIT_SIZE",
    "KINDS",
    "AdmitOptions",
    "BatchOptions",
    "FragilityOptions",
    "GraphOptions",
    "InputOptions",
    "Options",
    "PlanOptions",
    "QueryOptions",
    "ReportOptions",
    "RollupOptions",
    "StableOptions",
    "SurpriseOptions",
    "TemplateOptions",
    "TradeoffOptions",
]
