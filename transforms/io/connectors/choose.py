"""Which feed reads the input."""

from ....pipelines.cli.options import Options
from .address import is_kafka
from .connector import Connector
from .kafka import KafkaConnector
from .pubsub import PubSubConnector
from .watch import WatchConnector


def connector_for(options: Options) -> type[Connector]:
    if options.watch:
        return WatchConnector
    return KafkaConnector if is_kafka(options.input[0]) else PubSubConnector
