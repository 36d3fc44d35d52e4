"""Paths with a scheme go through Beam's FileSystems, here to a flat store like a bucket."""

import io
import re

from apache_beam.io.filesystem import FileMetadata, FileSystem

from beamsketch.pipelines import cli

OBJECTS = {}


class Upload(io.BytesIO):
    def __init__(self, path):
        super().__init__()
        self.path = path

    def close(self):
        if not self.closed:
            OBJECTS[self.path] = self.getvalue()
        super().close()


class Bucket(FileSystem):
    @classmethod
    def scheme(cls):
        return "bucket"

    def has_dirs(self):
        return False

    def join(self, base, *names):
        return "/".join([base, *names])

    def split(self, path):
        return tuple(path.rsplit("/", 1))

    def _list(self, prefix):
        return [self.metadata(path) for path in OBJECTS if path.startswith(prefix)]

    def metadata(self, path):
        return FileMetadata(path, len(OBJECTS[path]))

    def exists(self, path):
        return path in OBJECTS

    def create(self, path, *settings, **named):
        return Upload(path)

    def open(self, path, *settings, **named):
        return io.BytesIO(OBJECTS[path])

    def rename(self, sources, targets):
        OBJECTS.update({new: OBJECTS.pop(old) for old, new in zip(sources, targets, strict=True)})

    def delete(self, paths):
        for path in paths:
            del OBJECTS[path]

    mkdirs = copy = size = last_updated = checksum = None


def test_input_and_output_can_be_in_an_object_store(capsys):
    OBJECTS.update({f"bucket://logs/{n}.csv": b"k\n" + b"a\nb\n" * 50 for n in range(2)})
    command = "summarize --input bucket://logs/*.csv --output bucket://out/ --key_column k"
    assert cli.main([*command.split(), "--split_size", "60"]) == 0
    assert re.search("events +200\ndistinct k +2\n", capsys.readouterr().out)
    assert cli.main(command.split()) == 2
    assert cli.main([*command.split(), "--overwrite"]) == 0
    assert sorted(path.removeprefix("bucket://out/") for path in OBJECTS if "/out/" in path) == [
        "rejects-00000-of-00001.jsonl",
        "report.html",
        "run.json",
        "sketches-00000-of-00001.avro",
        "stable_state-00000-of-00001.avro",
        "summaries-00000-of-00001.jsonl",
    ]
