"""The package's version, which the build reads from here too."""

__version__ = "0.3.0"

Release = tuple[int, int]
_major, _minor = __version__.split(".")[:2]
RELEASE: Release = int(_major), int(_minor)
