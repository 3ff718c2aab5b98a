# SPDX-License-Identifier: GPL-2.0-or-later
"""Two users of pySerial, on ports 0 and 1, for the tests of virtual time.

exchange.py requests COUNT
    Prints how many 200-byte requests had no answer within 100 ms, and the
    shortest and the longest time in microseconds.
exchange.py bursts RATE
    Prints how many of 20 bursts of 1000 bytes arrived intact.
exchange.py noise
    Prints what a stream looks like after a noisy cable, and the error counts.
"""

import fcntl
import os
import struct
import subprocess
import sys
import termios
import time

import serial

REQUEST = bytes(range(200))
ANSWER = b"done"


def requests(count):
    client = serial.Serial("/dev/ttyIO80", 38400, timeout=0.1)
    server = serial.Serial("/dev/ttyIO81", 38400)
    if not os.fork():
        while server.read(len(REQUEST)) == REQUEST:
            server.write(ANSWER)
        os._exit(0)
    expired, times = 0, []
    for _ in range(int(count)):
        start = time.monotonic_ns()
        client.write(REQUEST)
        expired += client.read(len(ANSWER)) != ANSWER
        times.append((time.monotonic_ns() - start) // 1000)
    client.write(bytes(len(REQUEST)))
    os.wait()
    print(expired, min(times), max(times))


def bursts(rate):
    sender, receiver = (serial.Serial(f"/dev/ttyIO8{port}", int(rate),
                                      timeout=0.01) for port in (0, 1))
    intact = 0
    for _ in range(20):
        sender.write(5 * REQUEST)
        intact += receiver.read(5 * len(REQUEST)) == 5 * REQUEST
    print(intact)


def noise():
    sender, receiver = (serial.Serial(f"/dev/ttyIO8{port}", 115200,
                                      parity="E", timeout=0.01)
                        for port in (0, 1))
    subprocess.run(["io8-line", "0", "noise", "0.005", "7"], check=True)
    for _ in range(10):
        sender.write(REQUEST)
        sender.flush()
        print(receiver.read(2 * len(REQUEST)).hex())
    counts = fcntl.ioctl(receiver, termios.TIOCGICOUNT, bytes(80))
    # Received, sent, framing, overrun, parity, break, buffer overrun.
    print(*struct.unpack_from("7i", counts, 16))
    subprocess.run(["io8-line", "0", "noise", "off"], check=True)


if __name__ == "__main__":
    {"requests": requests, "bursts": bursts, "noise": noise}[sys.argv[1]](
        *sys.argv[2:])
