"""The text that users write: measures, conditions and durations."""

import numpy as np
import pyarrow as pa

from beamsketch.core.conditions import parse_condition
from beamsketch.core.errors import ParseError
from beamsketch.core.measures.text import parse_named
from beamsketch.core.windows import Windows
from beamsketch.transforms.io.formats.source import RawBatch
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.io.parsing.inference import InferredFormat
from beamsketch.transforms.io.parsing.parser import parse_batch

from .target import Target

MEASURES = [
    "n=count(where='v >= 5'); s=sum(v); m=mean(v); lo=min(v); hi=max(v); sd=stddev(v)",
    "d=distinct(k, v, error=0.05); t=top(k, k=3, weight=v); r=sample(2, [k, v])",
    "q=quantiles(v, [0.5, 0.99], weight=v); p=quantiles(v, [0.5]); h=histogram(v, [1, 2e1])",
    "a=stable_top(k, k=2, price=1.5); b=stable_sample(k, 2); c=changes(k, 2)",
    "e=frequency_sum(\"k\", 'entropy'); z=quantiles(v, [0.5], sketch='ddsketch')",
]
_CONDITIONS = [
    "a >= 500 AND NOT (b <> 'it''s' OR c)",
    'a NOT IN (1, -2.5e3, b) OR `x y`."z" IS NOT NULL',
    "a ILIKE '%!%_' ESCAPE '!' AND (b BETWEEN 1 AND 2) IS TRUE",
    "t < TIMESTAMP '2024-01-31 09:30:00+01:00' AND t > DATE '2023-01-01'",
]
_WORDS = [
    *b"( ) [ ] , ; = ' \" ` \\ - . e999 1e-999 0 99999999999999999999 None True k= where=".split(),
    *b"error= NOT NULL IN IS AND OR LIKE % < <> -- /* \xc3\xa9 \xc2\xb2 ms d w".split(),
    *(b" ", b"\n"),
]


def _text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")  # As Python decodes a command line.


def condition(data: bytes) -> None:
    where = parse_condition(_text(data), "Europe/Paris")
    values = pa.array(["1", "", "it's", "2024-01-31", "true", "-2.5e3"])
    raw = RawBatch({x.name: values for x in where.columns}, np.arange(len(values)), str, None)
    parse_batch(raw, ParseOptions(where=where, skips_bad_values=True), InferredFormat())


def _seeds(texts: list[str]) -> list[bytes]:
    return [part.strip().encode() for text in texts for part in text.split(";")] + [
        texts[0].encode()
    ]


TARGETS = {
    "measures": Target(
        lambda data: parse_named(_text(data)), lambda: _seeds(MEASURES), (ParseError,), _WORDS
    ),
    "conditions": Target(condition, lambda: _seeds(_CONDITIONS), (ParseError,), _WORDS),
    "durations": Target(
        lambda data: Windows.of(_text(data)),
        lambda: [b"1h30m", b"0.5", b"250ms", b"week"],
        (ValueError,),
        _WORDS,
    ),
}
