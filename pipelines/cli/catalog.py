"""Each command: its options, its module, and what `--help` says of it."""

from dataclasses import Field, dataclass, field
from typing import Any

from . import options
from .flags import flags_of


@dataclass(frozen=True, kw_only=True)
class Command:
    """One subcommand.

    Args:
        options: The dataclass whose fields are its flags.
        module: The module whose `run` returns the text to print.
        purpose: Its line in the list of commands.
        needs: The flags of its usage line.
        examples: Shell commands, which its help shows first.
        notes: Further text for its help, by heading.
        groups: The names of its flags, by heading. A flag is under the first that names it.
    """

    options: type
    module: str
    purpose: str
    needs: str
    examples: str
    notes: dict[str, str] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)

    def flag_groups(self) -> dict[str, list["Field[Any]"]]:
        """Every flag, once, under its heading."""
        left = {own.name: own for own in flags_of(self.options)}
        groups = {
            title: [left.pop(name) for name in names.split() if name in left]
            for title, names in self.groups.items()
        }
        groups["other flags" if groups else "flags"] = list(left.values())
        return {title: fields for title, fields in groups.items() if fields}


_READING = {
    "time and windows": "time_column window slide timezone time_format cumulative",
    "reading files": (
        "input_format delimiter quoting columns header_line encoding log_format decimal missing "
        "exact_keys"
    ),
}
_LIVE = {
    "live input": (
        "watch start_from max_delay allowed_lateness idle_partition early_every stop_when_idle "
        "state output_topic roll_every roll_size retention metrics_address"
    ),
    "Kafka and Avro messages": "kafka_config schema_registry avro_schema avro_header_size readers",
}
_SIZES = {"tasks and limits": "max_summaries split_size"}

_MEASURES = """
    count()  sum(c)  mean(c)  min(c)  max(c)  stddev(c)
    distinct(c)  retention(c)  top(c, k=10)  top_distinct(c, of=other)
    quantiles(c, [0.5, 0.99])  histogram(c, [10, 100])  sample(10, [c, other])
    stable_top(c, k=10)  stable_sample(c, 100)  changes(c, 10)
    frequency_sum(c, 'entropy')
    Each takes a SQL condition, as in count(where="status >= 500").
"""
FIRST_STEPS = r"""
    beamsketch profile --input events.csv
    beamsketch summarize --input events.csv --output out --time_column time \
        --window day --measure 'users=distinct(user); pages=top(url)'
"""

COMMANDS = {
    "profile": Command(
        options=options.ProfileOptions,
        module=".commands.profile",
        purpose="describe every column of some files, and suggest how to summarize them",
        needs="--input GLOB",
        examples="""
            beamsketch profile --input events.csv --format json
            beamsketch profile --input last_week.csv --output baseline
            beamsketch profile --input events.csv --against baseline
        """,
        groups={
            "common flags": "input select format output overwrite against",
            "times": "time_column time_format timezone",
            **_READING,
            **_SIZES,
        },
    ),
    "summarize": Command(
        options=options.Options,
        module=".commands.summarize",
        purpose="compute measures for each window and group of files or a stream",
        needs="--input GLOB --output FOLDER --measure NAME=MEASURE",
        examples=r"""
            beamsketch summarize --input events.csv --output out --time_column time \
                --window day --group_by status \
                --measure 'users=distinct(user); ms=quantiles(latency, [0.5, 0.99])'
            beamsketch summarize --input kafka://localhost:9092/events --output live \
                --time_column time --window 5m --measure 'pages=stable_top(url)'
        """,
        notes={"measures, of a column c": _MEASURES},
        groups={
            "common flags": "input output measure time_column window group_by where overwrite",
            **_READING,
            "output": "output_format export_sketches num_shards resume_from",
            "rejects": "bad_values max_rejects redact_rejects",
            "config and plugins": "config plugin",
            "change feeds and deletions": "operation_column primary_key replica_identity deletions",
            **_LIVE,
            **_SIZES,
            "shorthand, in place of --measure": (
                "key_column value_column weight_column group_column top quantiles sample changes "
                "distinct_precision top_capacity frequency_size quantile_sketch quantile_size "
                "relative_error"
            ),
            "shorthand for stable lists and samples": (
                "price max_changes memory smoothing stable_sample stable_sample_method "
                "stable_sample_seed stable_sample_price stable_sample_max_changes "
                "stable_sample_memory stable_sample_smoothing"
            ),
        },
    ),
    "query": Command(
        options=options.QueryOptions,
        module=".commands.query",
        purpose="answer questions from stored sketches, for any range of time",
        needs="--input FOLDER",
        examples="""
            beamsketch query --input out --start 2024-01-01 --end 2024-02-01
            beamsketch query --input out --window week --group_by status --measure users
        """,
        groups={
            "common flags": "input measure start end window group_by where timezone format",
            "single questions": "distinct top key quantiles rank sum group by_group",
            "sets": "overlap cohorts",
            "config and plugins": "config plugin",
        },
    ),
    "rollup": Command(
        options=options.RollupOptions,
        module=".commands.rollup",
        purpose="merge stored windows, groups or runs, without reading the events again",
        needs="--input FOLDER --output FOLDER",
        examples="beamsketch rollup --input out --output weeks --window week --merge_groups",
        groups={
            "common flags": "input output window group_by merge_groups where measure overwrite",
            "time and windows": "timezone cumulative",
            "output": "output_format export_sketches",
            "config and plugins": "config plugin",
            "for runs with the shorthand flags": "top quantiles price max_changes changes",
        },
    ),
    "report": Command(
        options=options.ReportOptions,
        module=".commands.report",
        purpose="rebuild report.html from an output folder",
        needs="--input FOLDER",
        examples="beamsketch report --input out --output shared.html",
    ),
    "status": Command(
        options=options.StatusOptions,
        module=".commands.status",
        purpose="show a run's heartbeat, watermark, lag and rejects; exit 0 if it is healthy",
        needs="FOLDER",
        examples="beamsketch status out --max_lag 100000",
    ),
    "tradeoff": Command(
        options=options.TradeoffOptions,
        module=".commands.tradeoff",
        purpose="measure what stable lists cost on your data, and recommend a setting",
        needs="--input GLOB --time_column NAME --key_column NAME",
        examples=r"""
            beamsketch tradeoff --input events.csv --time_column time --window day \
                --key_column url --target_changes 1
        """,
        groups={
            "common flags": (
                "input time_column window key_column weight_column group_column top target_changes "
                "output overwrite"
            ),
            "stable samples": "stable_sample stable_sample_method stable_sample_seed",
            **_READING,
            "tasks and limits": "max_windows max_summaries split_size",
        },
    ),
    "plan": Command(
        options=options.PlanOptions,
        module=".commands.plan",
        purpose="size a frequency sketch, or say why no small one exists",
        needs="--keys N --sum NAME --epsilon SHARE",
        examples="beamsketch plan --keys 1e7 --sum entropy --epsilon 0.05",
    ),
    "admit": Command(
        options=options.AdmitOptions,
        module=".commands.admit",
        purpose="select the best k rows online, deciding on each as it arrives",
        needs="--input GLOB --output FOLDER --value_column NAME --n N --k K",
        examples=r"""
            beamsketch admit --input events.csv --output best --value_column latency \
                --k 10 --shuffle 1
        """,
        groups={
            "common flags": "input output value_column k n group_column overwrite",
            "selection": "shuffle estimator seed",
            **_READING,
            **_LIVE,
        },
    ),
    "surprise": Command(
        options=options.SurpriseOptions,
        module=".commands.surprise",
        purpose="test whether each window's graph differs from random ones with the same degrees",
        needs="--input GLOB --from_column NAME --to_column NAME",
        examples="beamsketch surprise --input events.csv --from_column user --to_column url",
        groups={
            "common flags": "input from_column to_column group_column output overwrite format",
            "the test": "statistic draws tail method seed",
            **_READING,
            **_SIZES,
        },
    ),
    "fragility": Command(
        options=options.FragilityOptions,
        module=".commands.fragility",
        purpose="find the links whose loss most reduces the flow between two nodes",
        needs="--input GLOB --from_column NAME --to_column NAME --source NODE --sink NODE",
        examples=r"""
            beamsketch fragility --input events.csv --from_column user --to_column url \
                --source ada --sink /home
        """,
        groups={
            "common flags": (
                "input from_column to_column source sink weight_column group_column output "
                "overwrite format"
            ),
            "the search": "budget undirected alpha time_limit",
            **_READING,
            **_SIZES,
        },
    ),
    "template": Command(
        options=options.TemplateOptions,
        module=".commands.template",
        purpose="build the spec of a Dataflow Flex Template, and upload it",
        needs="--kind batch --image URI --spec gs://BUCKET/NAME.json",
        examples=r"""
            beamsketch template --kind batch --image gcr.io/PROJECT/beamsketch \
                --spec gs://BUCKET/batch.json
        """,
    ),
}
