"""Which storage has a path."""

from ...transforms.io.file_systems import beam_files, is_local
from .gcs import CloudStorage
from .local import LocalStorage
from .other import BeamStorage
from .s3 import S3Storage
from .storage import Storage


def storage_for(path: str) -> Storage:
    if is_local(path):
        return LocalStorage()
    if not path.startswith(("gs://", "s3://")):
        return BeamStorage()
    from apache_beam.options.value_provider import RuntimeValueProvider

    # Beam's own file systems take their options from the same two places.
    options = beam_files()._pipeline_options or RuntimeValueProvider.runtime_options
    return CloudStorage(options) if path.startswith("gs://") else S3Storage(options)
