# SPDX-License-Identifier: GPL-2.0-or-later
"""--forward, with megabytes on their way when the command ends."""

import time

from helpers.runner import expect
from test_forward import ForwardTest, read_all

# Write until every buffer on the way is full, and print the count.
FILL = """exec 3>/dev/tcp/127.0.0.1/$0
while n=$(LC_ALL=C dd if=/dev/zero bs=64k oflag=nonblock 2>&1 >&3 |
          sed -n 's/ bytes.*//p'); ((n)); do ((total += n)); sleep 0.2; done
echo $total"""


class Exit(ForwardTest):
    def test_what_the_command_sends_last_arrives(self):
        server, port = self.listen()
        guest = self.start("--board", "none", "--forward", str(port), "--",
                           "bash", "-c", FILL, str(port))
        total = int(expect(guest.stdout.fileno(), rb"(\d+)\n")[1])
        time.sleep(1)
        self.assertEqual(len(read_all(self.accept(server))), total)
        self.assertEqual((guest.stderr.read(), guest.wait()), (b"", 0))
