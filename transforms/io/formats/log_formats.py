"""The layouts of access logs: those with a name, and nginx's or Apache's format strings."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ._access_log import COLUMNS, Content, TemplateSplitter, WordSplitter, split_log

_Split = Callable[[bytes, NDArray[np.int32], list[int]], tuple[list[Any], NDArray[np.bool_]]]

# Columns that are a part of a field, if the log has that field and no such column of its own.
_PARTS = {
    "method": ("request", r"^(?P<part>\S+) "),
    "url": ("request", r"^\S+ (?P<part>.*?)(?: \S+)?$"),
    "path": ("request", r"^\S+ (?:\w+://[^/ ]*)?(?P<part>[^? ]*)"),
    "protocol": ("request", r"^\S+ .* (?P<part>\S+)$"),
    **{
        f"{end}_{part}": (f"{end}:port", pattern)
        for end in ("client", "target", "backend", "destination")
        for part, pattern in [("ip", r"^\[?(?P<part>.*?)\]?:\d+$"), ("port", r":(?P<part>\d+)$")]
    },
}


@dataclass(frozen=True)
class LogFormat:
    """
    Args:
        title: For messages.
        fields: Their names, in order.
        split: Takes lines apart, as `split_log` does.
    """

    title: str
    fields: list[str]
    split: _Split

    @property
    def columns(self) -> list[str]:
        parts = (x for x, (whole, _) in _PARTS.items() if whole in self.fields)
        return list(dict.fromkeys([*self.fields, *parts]))

    def field_of(self, column: str) -> int:
        """The number of the field that one of its columns is read from."""
        return self.fields.index(column if column in self.fields else _PARTS[column][0])

    def column(self, name: str, field: pa.Array) -> pa.Array:
        if name in self.fields:
            # A load balancer has -1 for the times of a request that it could not pass on.
            return _without(field, "-1") if name.endswith("_processing_time") else field
        parts = pc.extract_regex(field.view(pa.binary()), _PARTS[name][1]).flatten()[0]
        return _without(parts.fill_null(b"").view(pa.string()), "-")


def _without(field: pa.Array, word: str) -> pa.Array:
    return pc.if_else(pc.equal(field, word), "", field)


def _words(title: str, names: str, last_needed: str, number: str) -> LogFormat:
    """Amazon adds fields at the end, so older lines lack some, and later ones may have more."""
    fields = names.split()
    sizes = len(fields), fields.index(last_needed) + 1, fields.index(number)
    return LogFormat(title, fields, lambda *lines: WordSplitter(*sizes).split(*lines))


NAMED = {
    "combined": LogFormat("the Common or Combined Log Format", COLUMNS, split_log),
    "alb": _words(
        "the format of an Application Load Balancer's log",
        """type time elb client:port target:port request_processing_time target_processing_time
        response_processing_time elb_status_code target_status_code received_bytes sent_bytes
        request user_agent ssl_cipher ssl_protocol target_group_arn trace_id domain_name
        chosen_cert_arn matched_rule_priority request_creation_time actions_executed redirect_url
        error_reason target:port_list target_status_code_list classification classification_reason
        conn_trace_id transformed_host transformed_uri request_transform_status""",
        last_needed="user_agent",
        number="elb_status_code",
    ),
    "elb": _words(
        "the format of a Classic Load Balancer's log",
        """time elb client:port backend:port request_processing_time backend_processing_time
        response_processing_time elb_status_code backend_status_code received_bytes sent_bytes
        request user_agent ssl_cipher ssl_protocol""",
        last_needed="request",
        number="elb_status_code",
    ),
    "nlb": _words(
        "the format of a Network Load Balancer's log",
        """type version time elb listener client:port destination:port connection_time
        tls_handshake_time received_bytes sent_bytes incoming_tls_alert chosen_cert_arn
        chosen_cert_serial tls_cipher tls_protocol_version tls_named_group domain_name
        alpn_fe_protocol alpn_be_protocol alpn_client_preference_list
        tls_connection_creation_time""",
        last_needed="domain_name",
        number="sent_bytes",
    ),
    "s3": _words(
        "the format of S3's server access log",
        """bucket_owner bucket time remote_ip requester request_id operation key request_uri
        http_status error_code bytes_sent object_size total_time turn_around_time referer
        user_agent version_id host_id signature_version cipher_suite authentication_type
        host_header tls_version access_point_arn acl_required""",
        last_needed="version_id",
        number="http_status",
    ),
}
_ISO_TIME, _CLF_TIME = rb"\d{4}-\d\d-\d\dT[\d:.]+Z?", rb"\[\d\d/\w{3}/\d{4}:[^]\n]+\]"
_FIRST_FIELDS = {
    "alb": rb"(https?|h2|grpcs?|wss?) %s \S+ \S+:\d+ " % _ISO_TIME,
    "elb": rb"%s \S+ \S+:\d+ \S+( -?[\d.]+){3} " % _ISO_TIME,
    "nlb": rb"tls \d\.\d %s \S+ \S+ \S+:\d+ " % _ISO_TIME,
    "s3": rb"\S+ \S+ %s \S+ \S+ \S+ [A-Z0-9]+\.\S+ " % _CLF_TIME,
    "combined": rb'(\S++ ++){3,16}%s +"' % _CLF_TIME,
}

_NGINX_FIELD = re.compile(r"\$(\w+)|\$\{(\w+)\}")
_APACHE_FIELD = re.compile(r"%[!\d,<>]*(?:\{([^}]*)\})?[<>]?(\^\w\w|[A-Za-z%])")
_APACHE_DIRECTIVES = """a=client_ip A=server_ip b=bytes B=bytes D=microseconds f=filename h=client
    H=protocol I=bytes_received k=keepalives l=ident L=log_id m=method O=bytes_sent p=port P=pid
    q=query r=request R=handler s=status S=bytes_transferred t=time T=seconds u=user U=path v=vhost
    V=server_name X=connection_status"""
_APACHE_NAMES = {pair[0]: pair[2:] for pair in _APACHE_DIRECTIVES.split()}
_TEXTS = r"request|(remote_)?user|(http_)?(user_agent|cookie)|ssl_client_\w+_dn"


def named_format(head: bytes) -> str | None:
    """The name of the format that one of the first lines is in."""
    found = (x for x, start in _FIRST_FIELDS.items() if re.search(b"(?m)^" + start, head))
    return next(found, None)


@lru_cache(maxsize=16)
def log_format(text: str) -> LogFormat:
    """From one of NAMED, or a format string. Raises ValueError for anything else."""
    if text in NAMED:
        return NAMED[text]
    text = text.replace('\\"', '"').replace("\\t", "\t").strip()
    texts, names = _nginx_parts(text) if _NGINX_FIELD.search(text) else _apache_parts(text)
    if not names:
        raise ValueError(
            f"expected one of {', '.join(NAMED)}, or a format string of nginx or Apache such as "
            f"'$remote_addr $status', not {text!r}"
        )
    for number, between in enumerate(texts[1:-1]):
        if not between:
            raise ValueError(
                f"nothing in the format parts {names[number]} from {names[number + 1]}"
            )
    layout = [x.encode() for x in texts], list(map(_content, names, texts, texts[1:]))
    fields = [
        f"{x}.{number}" if x in names[: number - 1] else x for number, x in enumerate(names, 1)
    ]
    return LogFormat(
        "the format of --log_format", fields, lambda *lines: TemplateSplitter(*layout).split(*lines)
    )


def _nginx_parts(text: str) -> tuple[list[str], list[str]]:
    """The text around the fields, and their names. A path with its query is one field."""
    parts = _NGINX_FIELD.split(re.sub(r"\$uri\$is_args\$args\b", "$url", text))
    return parts[::3], [x or y for x, y in zip(parts[1::3], parts[2::3], strict=True)]


def _apache_parts(text: str) -> tuple[list[str], list[str]]:
    parts = _APACHE_FIELD.split(text.replace("%U%q", "%{url}x"))
    texts, names = parts[:1], list[str]()
    for argument, letter, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        if letter == "%":
            texts[-1] += "%" + after
        elif letter == "t" and not argument:  # It brings its own brackets.
            texts[-1:], names = [texts[-1] + "[", "]" + after], [*names, "time"]
        else:
            texts.append(after)
            names.append(_apache_name(letter, argument))
    return texts, names


def _apache_name(letter: str, argument: str | None) -> str:
    """The fields of the Combined Log Format have the names that they have there."""
    if letter == "T" and argument in ("ms", "us"):
        return {"ms": "milliseconds", "us": "microseconds"}[argument]
    if letter in _APACHE_NAMES:
        return _APACHE_NAMES[letter]
    if not argument:
        raise ValueError(f"%{letter} is no field of Apache's")
    return re.sub(r"\W", "_", argument.lower()).replace("referer", "referrer")


def _content(name: str, before: str, after: str) -> int:
    if before.endswith('"') and after.startswith('"'):
        return Content.QUOTED
    if name == "status":
        return Content.COUNT
    if name == "time_local" and after[:1] in ("", " "):
        return Content.TWO_WORDS
    is_closed = bool(after.strip(" ")) and (after[0] != " " or re.fullmatch(_TEXTS, name))
    return Content.TEXT if is_closed or (not after and re.fullmatch(_TEXTS, name)) else Content.WORD
