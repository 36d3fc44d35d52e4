"""The one definition of each command's flags. It feeds the parser, the manual and the templates."""

from .admit import AdmitOptions
from .batch import BatchOptions
from .graphs import FragilityOptions, GraphOptions, SurpriseOptions
from .live import Options
from .plan import PlanOptions
from .profile import ProfileOptions
from .shared import InputOptions, StableOptions
from .status import StatusOptions
from .stored import QueryOptions, ReportOptions, RollupOptions
from .template import KINDS, TemplateOptions
from .tradeoff import TradeoffOptions

__all__ = [
    "KINDS",
    "AdmitOptions",
    "BatchOptions",
    "FragilityOptions",
    "GraphOptions",
    "InputOptions",
    "Options",
    "PlanOptions",
    "ProfileOptions",
    "QueryOptions",
    "ReportOptions",
    "RollupOptions",
    "StableOptions",
    "StatusOptions",
    "SurpriseOptions",
    "TemplateOptions",
    "TradeoffOptions",
]
