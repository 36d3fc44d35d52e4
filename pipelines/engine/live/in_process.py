"""The live job with no runner: one reader and the writer take turns in this process."""

from contextlib import closing

from ..commit.log import SupersededError
from .checkpoint import taken_over
from .launch import Launch
from .reader import Reader
from .writer import Writer


def run(launch: Launch) -> None:
    """The source's client fetches in a thread of its own, so it is not idle during a commit."""
    launch.take_over()
    try:
        writer = Writer(launch)
        with closing(Reader(launch, 0, is_first=True)) as reader:
            while not reader.is_finished:
                if (batch := reader.next_batch(writer.checkpoint.progress)) is not None:
                    writer.write([batch])
    except SupersededError:
        raise taken_over(launch.folder) from None
