"""Each way of installing gives a package that works away from the checkout."""

import json
import os
import re
import shutil
import sys
import sysconfig

from tests.support import FLIGHTS, ROOT, call

PYTHON = os.environ.get("WHEEL_PYTHON", sys.executable)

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


def copy_of_sources(folder):
    """What a clone holds, with any changes that are not yet committed."""
    built = ["*.so", "*.egg-info", "__pycache__", ".*", "build", "dist", "out"]
    return shutil.copytree(ROOT, folder / "sources", ignore=shutil.ignore_patterns(*built))


def new_environment(folder, python):
    """Its folder of programs."""
    call(python, "-m", "venv", "environment", cwd=folder)
    return folder / "environment" / "bin"


def test_the_wheel_installs_with_no_compiler_and_only_its_declared_dependencies(tmp_path):
    sources = copy_of_sources(tmp_path)
    call("make", "wheel", f"PYTHON={PYTHON}", cwd=sources)
    (wheel,), (sdist,) = sources.glob("dist/*.whl"), sources.glob("dist/*.tar.gz")
    assert "manylinux" in wheel.name and wheel.name.startswith(sdist.name.removesuffix(".tar.gz"))
    programs = new_environment(tmp_path, PYTHON)
    install = programs / "pip", "install", "--no-compile", wheel
    call(*install, cwd=tmp_path, PATH=str(programs), CC="false", CXX="false")
    shutil.rmtree(sources)
    check_installed(programs, tmp_path)


def test_a_git_url_installs(tmp_path):
    sources = copy_of_sources(tmp_path)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Test"]):
        call("git", *command, cwd=sources)
    programs = new_environment(tmp_path, sys.executable)
    call(programs / "pip", "install", "--no-deps", f"git+{sources.as_uri()}", cwd=tmp_path)
    (site_of(programs) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(sources)
    check_installed(programs, tmp_path)


def site_of(programs):
    (site,) = programs.parent.glob("lib/*/site-packages")
    return site


def check_installed(programs, folder):
    installed = {path.name for path in site_of(programs).iterdir()}
    assert not {"core", "transforms", "pipelines", "tests"} & installed
    command, python = programs / "beamsketch", programs / "python"

    profile = call(command, "profile", "--input", FLIGHTS, "--format", "json", cwd=folder)
    columns = {line["column"]: line for line in map(json.loads, profile.splitlines())}
    assert (columns["origin"]["type"], columns["origin"]["distinct"]) == ("text", 3)

    flags = (
        "--output out --time_column time_hour --window 1d --key_column dest --timezone Asia/Tokyo"
    )
    call(command, "summarize", "--input", FLIGHTS, *flags.split(), cwd=folder)
    (summaries,) = folder.glob("out/summaries*")
    assert sum(json.loads(line)["events"] for line in summaries.read_text().splitlines()) == 51_801
    dashboard = "--config", ROOT / "examples" / "dashboard.yaml", "--input", FLIGHTS
    shown = call(python, "-m", "beamsketch", "summarize", *dashboard, "--output", "d", cwd=folder)
    assert re.search(r"EWR +UA +115 +101 ", shown)
    assert "finished" in call(command, "status", "d", cwd=folder)
    call(python, "-c", TRANSFORMS, cwd=folder)
