"""TensorBoard event files, written whole.

Each write makes a new file with all values and empties the earlier ones, so no point is stored
twice. They are not deleted at once, because TensorBoard's Python loader stalls for good if the file
that it is reading goes away.
"""

import contextlib
import struct
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tensorboard.compat.proto import event_pb2, summary_pb2, tensor_pb2, types_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from pabp_torch._paths import atomic_write

_EMPTY_SECONDS = 600
"""By then a running TensorBoard has moved on from an emptied file."""


class Events:
    """Values by tag and step. `kind` tells this writer's files from others in the folder."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._values: dict[tuple[str, int], dict[str, Any]] = {}

    def scalar(self, tag: str, step: int, value: float) -> None:
        self._values[tag, step] = {"simple_value": value}

    def histogram(self, tag: str, step: int, counts: Sequence[int]) -> None:
        """A histogram in which the integer i occurs counts[i] times."""
        self._values[tag, step] = {
            "histo": summary_pb2.HistogramProto(
                min=-0.5,
                max=len(counts) - 0.5,
                num=sum(counts),
                sum=sum(i * count for i, count in enumerate(counts)),
                sum_squares=sum(i * i * count for i, count in enumerate(counts)),
                bucket_limit=[i + 0.5 for i in range(len(counts))],
                bucket=counts,
            )
        }

    def image(self, tag: str, png: bytes, subject: str = "") -> None:
        """TensorBoard ignores `subject`, which is for `saved_images`."""
        width, height = struct.unpack_from(">II", png, offset=16)
        self._values[tag, 0] = {
            "node_name": subject,
            "image": {
                "width": width,
                "height": height,
                "colorspace": 4,
                "encoded_image_string": png,
            },
        }

    def saved_images(self, folder: Path) -> dict[str, tuple[str, bytes]]:
        """By subject, the tags and PNGs of the last write to `folder`."""
        images = {}
        data = b"".join(x.read_bytes() for x in folder.glob(f"events.out.tfevents.*.{self._kind}"))
        with contextlib.suppress(Exception):  # What a damaged file lacks is drawn again.
            while data:  # A record is its length, a checksum, the event and another checksum.
                (length,) = struct.unpack_from("<Q", data)
                event, data = (
                    event_pb2.Event.FromString(data[12 : 12 + length]),
                    data[16 + length :],
                )
                for value in event.summary.value:
                    images[value.node_name] = value.tag, value.image.encoded_image_string
        return images

    def text(self, tag: str, text: str) -> None:
        """Shown as it is: the indent makes it a block of code in Markdown."""
        block = "".join(f"    {line}\n" for line in text.splitlines())
        self._values[tag, 0] = {
            "tensor": tensor_pb2.TensorProto(
                dtype=types_pb2.DT_STRING, string_val=[block.encode()]
            ),
            "metadata": {"plugin_data": {"plugin_name": "text"}},
        }

    def write(self, folder: Path) -> None:
        now = time.time()
        events = [event_pb2.Event(wall_time=now, file_version="brain.Event:2")]
        # The Rust loader drops old values when it reads their steps again. The Python loader does
        # so at a restart, and takes only the second start that it sees for one.
        first = min(step for _, step in self._values)
        start = event_pb2.Event(wall_time=now, step=first, session_log={"status": "START"})
        events += [start, start]
        for tag, step in sorted(self._values, key=lambda key: key[1]):
            summary = {"value": [{"tag": tag, **self._values[tag, step]}]}
            events.append(event_pb2.Event(wall_time=now, step=step, summary=summary))
        with atomic_write(folder / f"events.out.tfevents.{now:.6f}.{self._kind}") as file:
            writer = RecordWriter(file)
            for event in events:
                writer.write(event.SerializeToString())
            file.flush()
            for old in folder.glob(f"events.out.tfevents.*.{self._kind}"):
                if old.stat().st_size:
                    old.write_bytes(b"")
                elif now - old.stat().st_mtime > _EMPTY_SECONDS:
                    old.unlink()
