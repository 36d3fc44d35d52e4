"""Helpers that tests of all three layers use."""

import math
import os
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

ROOT = Path(__file__).parent.parent
FLIGHTS = ROOT / "examples" / "flights" / "flights.csv.gz"
FALSE_ALARM = 1e-4  # How often a statistical check fails on correct code with a new seed.


def each(name, cases):
    return pytest.mark.parametrize(name, cases, ids=lambda case: case.name)


def call(*command, cwd, **variables):
    environment = os.environ | variables
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def exact_quantile(values, q):
    """NumPy's `inverted_cdf` in exact arithmetic. NumPy's own takes 0.55 of 100 to be over 55."""
    rank = math.ceil(Fraction(str(q)) * len(values))
    return np.sort(values)[max(rank, 1) - 1]


def assert_covers(hits, confidence=0.95):
    """The trials must be independent."""
    least = stats.binom.ppf(FALSE_ALARM, len(hits), confidence)
    assert sum(hits) >= least, f"{sum(hits)} of {len(hits)} bounds held the truth"


def assert_uniform(counts):
    """For counts of inclusion in samples of fixed size, which vary less than the test allows."""
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def assert_mean(values, truth, spread=None):
    """The values must be independent. `spread` bounds their standard deviation, if it is known."""
    error = (spread or np.std(values, ddof=1)) / np.sqrt(len(values))
    assert abs(np.mean(values) - truth) <= stats.norm.isf(FALSE_ALARM / 2) * error + 1e-9
