"""Which connector reads the input."""

from ..options import ReadOptions
from .address import is_kafka
from .connector import Connector
from .kafka import KafkaConnector
from .pubsub import PubSubConnector
from .watch import WatchConnector

# Why some runners cannot read a stream, by the names of their classes.
CANNOT_STREAM = {
    "FnApiRunner": "Beam's in-process engine gives no result until its input ends",
    "BundleBasedDirectRunner": "it cannot run a source that never ends",
    "DaskRunner": "Dask takes only bounded input",
}


def connector_for(options: ReadOptions) -> type[Connector]:
    if options.watch:
        return WatchConnector
    return KafkaConnector if is_kafka(options.input[0]) else PubSubConnector
