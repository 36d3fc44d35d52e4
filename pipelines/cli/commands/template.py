"""The `template` command: uploads the file that names a template's image and parameters."""

import json
import os

from ....transforms.io.errors import UsageError
from ....transforms.io.libraries import client_library, google_errors
from ..options import TemplateOptions
from ..templates.metadata import metadata


def run(options: TemplateOptions) -> str:
    spec = {
        "image": options.image,
        "sdkInfo": {"language": "PYTHON"},
        "metadata": metadata(options.kind),
    }
    storage = client_library("google.cloud.storage", "gcp")
    bucket, _, name = options.spec.removeprefix("gs://").partition("/")
    with google_errors(options.spec):
        if "STORAGE_EMULATOR_HOST" in os.environ:
            client = storage.Client.create_anonymous_client()
        else:
            client = storage.Client(project=None)
        blob = client.bucket(bucket).blob(name)
        if blob.exists() and not options.overwrite:
            raise UsageError(f"{options.spec} exists; choose another --spec, or add --overwrite")
        blob.upload_from_string(json.dumps(spec, indent=2), "application/json")
    return f"Wrote the {options.kind} template to {options.spec}"
