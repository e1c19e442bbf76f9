"""Samples as the messages of our topic layout."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._arrays import Array
from ..messages._cdr import pack_messages
from ..messages._topics import Topic
from ..sensors._samples import Samples
from ._source import REWIND_NS


def due_rows(block: Samples, topic: Topic) -> Array:
    """The rows in which `topic` has a message."""
    signals = block.sensors[topic.sensor]
    return np.flatnonzero(~np.isnan(np.hstack([signals[signal] for signal in topic.triggers])).all(axis=1))


def block_messages(block: Samples, topics: Sequence[Topic]) -> list[tuple[int, int, bytes]]:
    """Row after row, each message's stamp, its topic's index in `topics`, and its bytes."""
    messages: list[tuple[int, int, bytes]] = []
    for index, topic in enumerate(topics):
        rows = due_rows(block, topic)
        signals = {signal: block.sensors[topic.sensor][signal][rows] for signal in topic.signals}
        messages += zip(
            rows.tolist(), [index] * len(rows), pack_messages(topic, block.stamps_ns[rows], signals)
        )
    stamps = block.stamps_ns.tolist()
    return [(stamps[row], index, data) for row, index, data in sorted(messages)]


def serialized_messages(
    blocks: Iterable[Samples], topics: Sequence[Topic]
) -> Iterator[tuple[Topic, int, bytes]]:
    """Each message in CDR, row after row, with the time in nanoseconds at which to play it.

    That time is the stamp, moved on where needed so that it is never negative and never goes back:
    a recording that rewinds plays on at its own pace.
    """
    play_ns = offset_ns = 0
    last_stamps: dict[int, int] = {}
    for block in blocks:
        for stamp_ns, index, data in block_messages(block, topics):
            if stamp_ns + offset_ns < 0 or stamp_ns < last_stamps.get(index, stamp_ns) - REWIND_NS:
                offset_ns = play_ns - stamp_ns
            last_stamps[index] = stamp_ns
            play_ns = max(play_ns, stamp_ns + offset_ns)
            yield topics[index], play_ns, data
