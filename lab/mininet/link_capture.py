"""Writes what crosses an interface, both ways, to a pcap file."""

import socket
import struct
import threading
from typing import BinaryIO

ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
SO_TIMESTAMPNS = 35
BUFFER_OCTETS = 16 << 20
SNAP_OCTETS = 65535
TIMESPEC = struct.Struct("@ll")
# Nanosecond pcap, version 2.4, Ethernet.
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, SNAP_OCTETS, 1)


def start_capture(interface: str, path: str) -> None:
    """Captures until the process ends. Each frame is written at once, so nothing needs closing."""
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_OCTETS)
    tap.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    tap.bind((interface, ETH_P_ALL))
    file = open(path, "wb", buffering=0)
    file.write(FILE_HEADER)
    threading.Thread(target=copy_frames, args=(tap, file), daemon=True).start()


def copy_frames(tap: socket.socket, file: BinaryIO) -> None:
    while True:
        try:
            frame, notes, _, _ = tap.recvmsg(SNAP_OCTETS, socket.CMSG_SPACE(TIMESPEC.size))
        except OSError:
            # Reported once when the link is taken down; frames come again when it is back.
            continue
        seconds, nanoseconds = TIMESPEC.unpack(notes[0][2])
        file.write(struct.pack("<IIII", seconds, nanoseconds, len(frame), len(frame)) + frame)
