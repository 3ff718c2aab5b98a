# SPDX-License-Identifier: GPL-2.0-or-later
"""one_way.py BAUD BYTES TTY TTY: one process writes, and another reads.

Both use pySerial. The lines on stdin and stdout are as for load.c.
"""

import json
import os
import random
import sys
import time

import serial  # type: ignore


def main(baud: str, size: str, near: str, far: str) -> None:
    data = random.Random(0).randbytes(int(size))
    with (serial.Serial(near, int(baud)) as sender,
          serial.Serial(far, int(baud), timeout=600) as receiver):
        print("go", flush=True)
        os.read(0, 1)
        began = time.monotonic()
        if not os.fork():
            sender.write(data)
            os._exit(0)
        if receiver.read(len(data)) != data:
            sys.exit(f"{far}: wrong data")
        print(json.dumps({"seconds": time.monotonic() - began}), flush=True)
        os.wait()
        os.read(0, 1)


if __name__ == "__main__":
    main(*sys.argv[1:])
