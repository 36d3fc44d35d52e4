"""How Beam sizes and encodes Arrow batches."""

import pickle
from typing import Any

import apache_beam as beam
import pyarrow as pa


class BatchCoder(beam.coders.Coder):
    """Batches seldom leave their stage, but Beam would pickle many of them to learn their size."""

    def encode(self, value: Any) -> bytes:
        return pickle.dumps(value)

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def estimate_size(self, value: Any) -> int:
        return int(value.nbytes)


beam.coders.registry.register_coder(pa.RecordBatch, BatchCoder)
