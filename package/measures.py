"""What to compute for each window and group: `count`, `distinct`, `top`, `quantiles` and the rest.

Give them to `transforms.Summarize`, or write them as text for `--measure`. To define your own,
subclass `Measure` and `State`, and `register` the function that makes it.
"""

from .core.measures import *  # noqa: F403
from .core.measures import __all__ as __all__
