# SPDX-License-Identifier: GPL-2.0-or-later
"""Messages between the host's pytest and a worker, over io8-vm --channel.

The worker asks and the host answers, and virtual time stands still in between.
A message is any plain value. It travels as packets of one byte of flags and a
part of the data, and each packet is answered by one packet.
"""

import marshal
import socket
import threading
from collections.abc import Callable
from typing import Any

from io8.line import client

FIRST, LAST = 1, 2
PART = client.LONGEST_REQUEST - 64
# It asks for the other side's next packet.
MORE = b"\0"
# A worker whose output is shown as it comes writes this to stdout after each
# request, so that the host can keep the output and the reports in order.
MARK = b"\0io8\0"

_lock = threading.RLock()


def _plain(value: Any) -> Any:
    """Reports may hold any object, as record_property() takes any."""
    if type(value) in (str, int, float, bool, bytes, type(None)):
        return value
    if isinstance(value, dict):
        return {_plain(key): _plain(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        kind = list if isinstance(value, list) else tuple
        return kind(map(_plain, value))
    return "".join(str(value))      # str() may return a subclass.


def _packets(message: Any) -> list[bytes]:
    try:
        data = marshal.dumps(message)
    except ValueError:
        data = marshal.dumps(_plain(message))
    return [bytes([FIRST * (start == 0) | LAST * (start + PART >= len(data))])
            + data[start:start + PART] for start in range(0, len(data), PART)]


def ask(message: Any) -> Any:
    """The worker's side."""
    with _lock:
        for packet in _packets(message):
            answer = client.relay(packet)
        data = answer[1:]
        while not answer[0] & LAST:
            answer = client.relay(MORE)
            data += answer[1:]
    return marshal.loads(data)


class Server:
    """The host's side."""

    def __init__(self, connection: socket.socket,
                 answer: Callable[[Any], Any]) -> None:
        self._connection = connection
        self._answer = answer
        self._request = bytearray()
        self._unsent: list[bytes] = []

    def serve(self) -> bool:
        """Answer one packet. Return False if the guest has gone."""
        try:
            packet = self._connection.recv(client.LONGEST_REQUEST)
        except ConnectionError:
            return False
        if not packet:
            return False
        if packet[0] & FIRST:   # A signal may have cut the last one short.
            self._request.clear()
            self._unsent.clear()
        self._request += packet[1:]
        if packet[0] & LAST:
            self._unsent = _packets(self._answer(marshal.loads(self._request)))
        try:
            self._connection.send(self._unsent.pop(0) if self._unsent
                                  else MORE, socket.MSG_NOSIGNAL)
        except ConnectionError:
            return False
        return True
