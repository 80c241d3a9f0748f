"""Has moved to `shapes`."""

from ..shapes.frame import Frame  # noqa: F401
