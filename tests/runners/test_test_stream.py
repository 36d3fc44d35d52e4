import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from tests.runners import servers
from tests.transforms.stream_cases import cases, check, two_minutes


def test_every_stateful_transform_gives_both_windows_of_a_test_stream_on_prism(tmp_path):
    with servers.prism(tmp_path) as prism:
        flags = ["--runner=PortableRunner", f"--job_endpoint={prism.address}", "--streaming"]
        options = PipelineOptions([*flags, "--environment_type=LOOPBACK"])
        with beam.Pipeline(options=options) as pipeline:
            minutes = two_minutes(pipeline)
            for name in cases():
                check(minutes, name)
