"""Paints a white square on each raw picture. Usage: mark.py SOCKET"""

import contextlib
import json
import os
import socket
import struct
import sys

with contextlib.suppress(FileNotFoundError):
    os.unlink(sys.argv[1])
server = socket.socket(socket.AF_UNIX)
server.bind(sys.argv[1])
server.listen()
stream = server.accept()[0].makefile("rwb")

while lengths := stream.read(8):
    header_size, data_size = struct.unpack(">II", lengths)
    header, picture = stream.read(header_size), bytearray(stream.read(data_size))
    width = json.loads(header)["format"]["width"]
    for row in range(16, 64):  # yuv420p begins with the brightness, row by row
        picture[row * width + 16 : row * width + 64] = b"\xeb" * 48
    stream.write(lengths + header + picture)
    stream.flush()
