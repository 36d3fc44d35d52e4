"""Each way of installing gives a package that works away from the checkout."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support import FLIGHTS, ROOT

TRANSFORMS = """
import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to
import beamsketch
from beamsketch import transforms as t

core = beamsketch.core
assert beamsketch.__version__ and beamsketch.__doc__
assert "site-packages" in core.__file__
runner = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
with beam.Pipeline(runner, PipelineOptions(["--direct_running_mode=multi_processing"])) as p:
    numbers = p | beam.Create([1, 2, 2])
    results = [
        numbers | t.Sketch.Globally(core.KLL()) | t.MergeSketches.Globally(),
        numbers | t.DistinctCount.Globally(),
        numbers | t.HeavyHitters.Globally(1),
        numbers | t.Quantiles.Globally([0.5]),
        numbers | t.Sample.Globally(1),
        numbers | t.StableTop.Globally(1),
        numbers | t.StableSample.Globally(1),
        numbers | t.StableSolution.Globally(core.StableChoice(list)),
        numbers | t.Running.Globally(core.KLL()),
    ]
    named = [r | f"Name {n}" >> beam.Map(lambda x: type(x).__name__) for n, r in enumerate(results)]
    expected = ["KLL", "Estimate", "list", "dict", "list", "WindowSelection"]
    expected += ["WindowSample", "WindowSelection", "KLL"]
    assert_that(named | beam.Flatten(), equal_to(expected))
"""


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_sources(folder):
    """What a clone holds, with any changes that are not yet committed."""
    built = ["*.so", "*.egg-info", "__pycache__", ".*", "build", "dist", "out"]
    return shutil.copytree(ROOT, folder / "sources", ignore=shutil.ignore_patterns(*built))


def built(form, folder):
    call(
        sys.executable,
        "-m",
        "build",
        f"--{form}",
        "-o",
        "dist",
        copy_of_sources(folder),
        cwd=folder,
    )
    return next((folder / "dist").iterdir())


def git_url(folder):
    sources = copy_of_sources(folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Test"]):
        call("git", *command, cwd=sources)
    return f"git+{sources.as_uri()}"


@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_an_installed_package_runs_the_main_job_and_every_transform(form, tmp_path):
    package = git_url(tmp_path) if form == "git" else built(form, tmp_path)
    environment = tmp_path / "environment"
    venv.create(environment, with_pip=True)
    python = environment / "bin" / "python"
    (site,) = environment.glob("lib/*/site-packages")
    if form == "sdist":  # Only what the package asks for, so that a missing dependency shows.
        call(python, "-m", "pip", "install", "--no-compile", package, cwd=tmp_path)
    else:
        call(python, "-m", "pip", "install", "--no-deps", package, cwd=tmp_path)
        (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(tmp_path / "sources")
    assert not {"core", "transforms", "pipelines", "tests"} & {path.name for path in site.iterdir()}

    flags = (
        "--output out --time_column time_hour --window 1d --key_column dest --timezone Asia/Tokyo"
    )
    command = environment / "bin" / "beamsketch"
    call(command, "summarize", "--input", FLIGHTS, *flags.split(), cwd=tmp_path)
    (summaries,) = tmp_path.glob("out/summaries*")
    assert sum(json.loads(line)["events"] for line in summaries.read_text().splitlines()) == 51_801
    dashboard = "--config", ROOT / "examples" / "dashboard.yaml", "--input", FLIGHTS
    shown = call(python, "-m", "beamsketch", "summarize", *dashboard, "--output", "d", cwd=tmp_path)
    assert re.search(r"EWR +UA +115 +101 ", shown)
    assert "finished" in call(command, "status", "d", cwd=tmp_path)
    call(python, "-c", TRANSFORMS, cwd=tmp_path)
