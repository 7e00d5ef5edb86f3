"""The paths between transmitters and fixed receivers, and the channels that they make."""

from raymap.studies.paths.link import Link
from raymap.studies.paths.result import Paths
from raymap.studies.paths.run import trace_paths

__all__ = ["Link", "Paths", "trace_paths"]
