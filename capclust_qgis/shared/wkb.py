"""The bytes of a geometry: as WKB, and with the header that a GeoPackage puts before that."""

import struct

POINT, LINE, POLYGON, MULTIPOINT, MULTILINE, MULTIPOLYGON = range(1, 7)  # with no Z or M
HEADER = struct.Struct("<BII")  # little-endian mark, type, and the number of members

MAGIC = b"GP\0"  # a GeoPackage's geometry starts with these bytes, and then has these flags
LITTLE_ENDIAN, WITH_BOX, WITH_HEIGHTS, EMPTY = 0b1, 0b10, 0b100, 0b10000
