"""Which connector reads the input."""

from ..options import ReadOptions
from .address import is_kafka
from .connector import Connector
from .kafka import KafkaConnector
from .pubsub import PubSubConnector
from .watch import WatchConnector


def connector_for(options: ReadOptions) -> type[Connector]:
    if options.watch:
        return WatchConnector
    return KafkaConnector if is_kafka(options.input[0]) else PubSubConnector
