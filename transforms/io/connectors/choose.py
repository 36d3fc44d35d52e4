"""Which feed reads the input."""

from ....pipelines.cli.options import Options
from .address import is_kafka
from .connector import Feed
from .kafka import KafkaFeed
from .pubsub import PubSubFeed
from .watch import WatchFeed


def feed_for(options: Options) -> type[Feed]:
    if options.watch:
        return WatchFeed
    return KafkaFeed if is_kafka(options.input[0]) else PubSubFeed
