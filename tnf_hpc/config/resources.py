"""The settings that may change between the runs that make one file."""

from dataclasses import dataclass

from ..storage.writers import WRITERS
from ..support.quantities import byte_count, duration, one_of
from .document import Node


@dataclass(frozen=True)
class Resources:
    writer: str = "auto"
    memory: float = 2e9  # bytes a rank
    wall_time: float | None = None  # seconds


def parse_resources(output: dict[str, Node], node: Node) -> Resources:
    keys = node.section(("memory", "wall_time"))
    return Resources(
        output["writer"].parse(one_of, {name: name for name in WRITERS}) if "writer" in output else Resources.writer,
        keys["memory"].parse(byte_count) if "memory" in keys else Resources.memory,
        keys["wall_time"].parse(duration) if "wall_time" in keys else None,
    )
