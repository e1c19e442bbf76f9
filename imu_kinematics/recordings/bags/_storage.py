"""The messages in a bag's files: ROS 1, MCAP or sqlite3; whole, split, compressed or cut short."""

import io
import os
import re
import shutil
import sqlite3
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

from ..._errors import InputError
from .._atomic import BAG_MARK
from ._compression import ZSTD_MAGIC, Allowance, decompressing, read_up_to
from ._mcap import MAGIC, MAX_RECORD, Channel, McapScan, Message

_ROS1_MAGIC = b"#ROSBAG"
_SQLITE_MAGIC = b"SQLite format 3\0"
_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_MAX_MESSAGE = 2**16  # a sensor message is a few hundred bytes

Wants = Callable[[Channel], bool]


class Storage:
    """A bag's folder, or one of its files. metadata.yaml is not relied on: a power loss leaves none."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self._note = note
        self._files = _storage_files(path) if path.is_dir() else [path]
        self._kinds = {file: _kind(file) for file in self._files}
        self._copies: dict[Path, Path] = {}
        kinds = [kind for kind in dict.fromkeys(self._kinds.values()) if kind]
        if not kinds:
            raise InputError(f"{path} holds no readable MCAP or sqlite3 data")
        self.is_ros1 = kinds == ["ROS 1"]
        self.format = "ROS 1 bag" if self.is_ros1 else f"ROS 2 bag ({', '.join(kinds)})"
        metadata = self._files[0].with_name("metadata.yaml")
        text = metadata.read_text("utf-8", "replace") if metadata.is_file() and not self.is_ros1 else ""
        self.is_ours = ": ".join(BAG_MARK) in text
        listed = re.findall(r"^ *- ['\"]?([^:\n]+\.(?:mcap|db3)(?:\.zstd)?)['\"]? *$", text, re.MULTILINE)
        for part in map(Path, listed if path.is_dir() else ()):
            if not any(file.name.startswith(part.stem + ".") for file in path.iterdir()):
                note(f"{part.name!r:.80} is listed in metadata.yaml but missing, and so are its messages")

    def messages(self, wants: Wants) -> Iterator[Message]:
        """In the order of writing, on the channels that `wants` accepts. It is asked about every channel."""
        readers = {"MCAP": self._mcap, "sqlite3": self._sqlite, "ROS 1": self._ros1}
        for file, kind in self._kinds.items():
            if kind is None:
                self._note_damage(file)
                continue
            try:
                for message in readers[kind](file, wants):
                    if message[2][:4] == ZSTD_MAGIC and not self.is_ros1:
                        yield *message[:2], decompressing(io.BytesIO(message[2])).read(_MAX_MESSAGE)
                    else:
                        yield message
            except InputError as error:
                raise InputError(f"{file}: {error}") from None

    def _note_damage(self, file: Path) -> None:
        self._note(f"{file.name} is cut short or damaged; read the messages that are intact")

    def _mcap(self, file: Path, wants: Wants) -> Iterator[Message]:
        with file.open("rb") as stream:
            yield from (scan := McapScan(_unpacked(file, stream), wants, _allowance(file)))
        if not scan.is_whole:
            self._note_damage(file)

    def _sqlite(self, file: Path, wants: Wants) -> Iterator[Message]:
        database = self._database(file)
        # An immutable database is read without leaving lock files beside the input.
        address = database.absolute().as_uri() + ("?immutable=1" if database == file else "")
        try:
            with closing(sqlite3.connect(address, uri=True)) as connection:
                connection.execute("PRAGMA writable_schema = ON")  # lets a file shorter than its header open
                topics = connection.execute("SELECT id, name, type FROM topics").fetchall()
                channels = {number: (str(name), str(msgtype)) for number, name, msgtype in topics}
                channels = {
                    n: channel for n, channel in channels.items() if wants(channel) and type(n) is int
                }
                rows = connection.execute(
                    "SELECT topic_id, timestamp, data FROM messages NOT INDEXED "
                    f"WHERE topic_id IN ({', '.join(map(str, channels))}) AND typeof(topic_id) = 'integer' "
                    "AND typeof(timestamp) = 'integer' AND typeof(data) = 'blob' ORDER BY rowid"
                )
                for number, recorded_ns, data in rows:
                    yield channels[number], recorded_ns, data
        except (sqlite3.DatabaseError, UnicodeDecodeError):
            self._note_damage(file)

    def _database(self, file: Path) -> Path:
        """The file, or a private copy where it must be unpacked or trimmed, or its journal replayed."""
        journals = [file.with_name(file.name + suffix) for suffix in ("-wal", "-journal")]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        if not journals and not _is_compressed(file) and not _part_of_page(file):
            return file
        if file not in self._copies:
            folder = tempfile.mkdtemp(prefix="imu-kinematics-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            for part in (file, *journals):
                with part.open("rb") as source, Path(folder, part.name).open("wb") as copy:
                    shutil.copyfileobj(_unpacked(part, source), copy)
            self._copies[file] = database = Path(folder, file.name)
            if surplus := _part_of_page(database):  # sqlite would read the missing rest as zeros
                os.truncate(database, database.stat().st_size - surplus)
                self._note_damage(file)
        return self._copies[file]

    def _ros1(self, file: Path, wants: Wants) -> Iterator[Message]:
        from rosbags.rosbag1 import Reader

        def unpack(data: bytes) -> bytes:
            method = {b"BZh": "bz2", b"\x04\x22\x4d": "lz4"}.get(data[:3])
            if method is None:
                return data
            return read_up_to(decompressing(io.BytesIO(data), method, Allowance(len(data))), MAX_RECORD)

        try:
            with Reader(file) as reader:
                for place, chunk in reader.chunks.items():
                    reader.chunks[place] = chunk._replace(decompressor=unpack)
                connections = [c for c in reader.connections if wants((c.topic, c.msgtype))]
                for connection, recorded_ns, data in reader.messages(connections) if connections else ():
                    yield (connection.topic, connection.msgtype), recorded_ns, bytes(data)
        except InputError:
            raise
        except Exception as error:  # damage surfaces in rosbags as errors of many types
            raise InputError(
                f"it is a damaged or unfinished ROS 1 bag ({str(error)!r:.100}); `rosbag reindex` may mend it"
            ) from None


def _storage_files(folder: Path) -> list[Path]:
    files = {file for file in folder.iterdir() if file.name.endswith(_SUFFIXES) and file.is_file()}
    # An interrupted compression leaves the original beside a part of its copy; macOS leaves ._ files.
    files = {file for file in files if file.with_suffix("") not in files and not file.name.startswith("._")}
    if not files:
        raise InputError(f"{folder} is a folder without tables or a ROS 2 bag's .mcap or .db3 files")
    return sorted(files, key=lambda file: [part.zfill(20) for part in re.split(r"(\d+)", file.name)])


def _is_compressed(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(4) == ZSTD_MAGIC


def _allowance(file: Path) -> Allowance:
    return Allowance(file.stat().st_size)


def _unpacked(file: Path, stream: BinaryIO) -> BinaryIO:
    return decompressing(stream, allowance=_allowance(file)) if _is_compressed(file) else stream


def _part_of_page(database: Path) -> int:
    """The number of bytes after the last whole page."""
    with database.open("rb") as stream:
        page_size = int.from_bytes(stream.read(18)[16:], "big")
    return database.stat().st_size % (page_size if page_size >= 512 else 65536)


def _kind(file: Path) -> str | None:
    with file.open("rb") as stream:
        start = _unpacked(file, stream).read(len(_SQLITE_MAGIC))
    kinds = {MAGIC: "MCAP", _SQLITE_MAGIC: "sqlite3", _ROS1_MAGIC: "ROS 1"}
    return next((kind for magic, kind in kinds.items() if start.startswith(magic)), None)
