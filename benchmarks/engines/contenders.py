"""One question put to each engine, in a process of its own that writes the answers to a file."""

import json
import os
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.command import parse_time, read_lines

RANKS = (0.5, 0.9, 0.99)

# A child starts with its parent's peak memory, so the program reads the peak of its own mappings.
_PROGRAM = """
import os, re, sys, time
os.sched_setaffinity(0, {cores})
{start_up}
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(seconds, int(peak) / 1000, file=sys.stderr)
"""


class Question(NamedTuple):
    path: Path
    by_site: bool = False
    cores: int = 1


class Answer(NamedTuple):
    events: int
    distinct: int
    top: list[str]
    quantiles: list[float]


Answers = dict[tuple[int, str], Answer]
"""By the first second of the hour, and the site or ""."""


class Run(NamedTuple):
    whole: float  # Seconds, from the start of the process.
    work: float  # Seconds, from the end of its imports.
    megabytes: float


class Contender(ABC):
    start_up: str

    def run(self, question: Question) -> Run:
        cores = sorted(os.sched_getaffinity(0))[-question.cores :]
        program = _PROGRAM.format(cores=cores, start_up=self.start_up, work=self._work(question))
        start = time.perf_counter()
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
        whole = time.perf_counter() - start
        if done.returncode:
            raise RuntimeError(f"{self} failed:\n{done.stderr}")
        seconds, megabytes = map(float, done.stderr.split()[-2:])
        return Run(whole, seconds, megabytes)

    def answers(self, question: Question) -> Answers:
        return {
            (row["hour"], row.get("site", "")): Answer(*(row[name] for name in Answer._fields))
            for row in map(json.loads, self._output(question).read_text().splitlines())
        }

    def __str__(self) -> str:
        return type(self).__name__

    def _output(self, question: Question) -> Path:
        return question.path.with_name(f"answers of {self}")

    @abstractmethod
    def _work(self, question: Question) -> str:
        """Python that answers the question."""


class Beamsketch(Contender):
    # As the command itself imports Beam, with no garbage collection.
    start_up = (
        "import gc; from beamsketch.pipelines import cli; gc.disable(); "
        "import beamsketch.pipelines.cli.commands.summarize; gc.freeze(); gc.enable()"
    )

    def __str__(self) -> str:
        return "summarize"

    def _work(self, question: Question) -> str:
        measures = "distinct=distinct(user); top=top(user, k=10); q=quantiles(latency)"
        words = [
            *("summarize", "--input", str(question.path), "--output", str(self._output(question))),
            *("--overwrite", "--time_column", "ts", "--window", "1h", "--measure", measures),
            *(("--group_by", "site") if question.by_site else ()),
        ]
        return f"assert cli.main({words!r}) == 0"

    def answers(self, question: Question) -> Answers:
        return {
            (int(parse_time(row["window_start"])), row.get("site", "")): _our_answer(row)
            for row in read_lines(self._output(question), "summaries*")
        }


def _our_answer(row: dict[str, Any]) -> Answer:
    quantiles = [row[f"q_p{rank * 100:g}"] for rank in RANKS]
    return Answer(row["events"], row["distinct"], [x["key"] for x in row["top"]], quantiles)


class ClickHouse(Contender):
    start_up = "import chdb.session; session = chdb.session.Session(); session.query('SELECT 1')"

    def _work(self, question: Question) -> str:
        # Its columns are declared, which saves it the work of inferring them.
        columns = "'ts DateTime(\\'UTC\\'), user String, url String, site String, latency Float64'"
        form = {
            ".csv": f"CSVWithNames, {columns}",
            ".jsonl": f"JSONEachRow, {columns}",
            ".parquet": "Parquet",
        }[question.path.suffix]
        top = "topK(10)(user)" if question.by_site else "approx_top_k(10, 4096)(user).1"
        site, threads = "site, " if question.by_site else "", question.cores
        query = f"""
            SELECT toUnixTimestamp(toStartOfHour(ts)) AS hour, {site}count() AS events,
                uniqCombined64(14)(user) AS `distinct`, {top} AS top,
                quantilesTDigest{RANKS}(latency) AS quantiles
            FROM file('{question.path}', {form}) GROUP BY {site}hour
            INTO OUTFILE '{self._output(question)}' TRUNCATE FORMAT JSONEachRow
            SETTINGS max_threads = {threads}, max_parsing_threads = {threads},
                output_format_json_quote_64bit_integers = 0"""
        return f"session.query({query!r})"


class DuckDB(Contender):
    start_up = "import duckdb; db = duckdb.connect(config={'autoinstall_known_extensions': False})"

    def _work(self, question: Question) -> str:
        # Times are read with no zone, since that is its fastest way to an hour.
        columns = "{ts: 'TIMESTAMP', user: 'VARCHAR', site: 'VARCHAR', latency: 'DOUBLE'}"
        source = {
            ".csv": "read_csv('{}', types = {})",
            ".jsonl": "read_json('{}', format = 'newline_delimited', columns = {})",
            ".parquet": "read_parquet('{}')",
        }[question.path.suffix].format(question.path, columns)
        site = "site, " if question.by_site else ""
        query = f"""
            SET threads = {question.cores};
            COPY (
                SELECT epoch_ms(ts) // 3600000 * 3600 AS hour, {site}count(*) AS events,
                    approx_count_distinct("user") AS "distinct", approx_top_k("user", 10) AS top,
                    approx_quantile(latency, {list(RANKS)}) AS quantiles
                FROM {source} GROUP BY ALL
            ) TO '{self._output(question)}' (FORMAT json)"""
        return f"db.execute({query!r})"
