"""Writing ROS 2 bags: one MCAP file that carries its message definitions."""

from pathlib import Path
from types import TracebackType
from typing import Final

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from .._atomic import BAG_MARK, PathLike

# Version 9 holds QoS profiles as a list, which Humble cannot parse. Version 8 holds them as text.
_METADATA_VERSION: Final = 8
_UNSET = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _UNSET,
    _UNSET,
    QosLiveliness.AUTOMATIC,
    _UNSET,
    False,
)


class BagWriter:
    """A context manager that makes the folder `path`, which must not exist: take it from `atomic_output`."""

    def __init__(self, path: PathLike) -> None:
        self._writer = Writer(Path(path), version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_custom_data(*BAG_MARK)
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, Connection] = {}

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._writer.__exit__(kind, error, trace)

    def write_serialized(
        self, topic: str, msgtype: str, stamp_ns: int, cdr_bytes: bytes, latched: bool = False
    ) -> None:
        """Add a message of a standard type, such as sensor_msgs/msg/Imu, to be played at `stamp_ns`.

        A topic whose first message is `latched` is offered as transient local when the bag is played.
        """
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                msgtype,
                typestore=self._types,
                offered_qos_profiles=[_LATCHED] if latched or topic == "/tf_static" else [],
            )
        self._writer.write(self._connections[topic], max(int(stamp_ns), 0), cdr_bytes)
