# SPDX-License-Identifier: GPL-2.0-or-later
"""A rate or a format that a port cannot have is never silent."""

from helpers.runner import RunnerTest, vm

ADVICE = "; the ports of --ports N take 50 to 4,000,000 baud"
SCRIPT = """
exec 2>/dev/null
stty -F /dev/ttyIO80 115200
stty -F /dev/ttyIO81 2400
stty -F /dev/ttyIO82 -echo
stty -F /dev/ttyIO88 19200 parenb parodd cmspar
stty -F /dev/ttyIO89 19200 cmspar
stty -F /dev/ttyIO816 57600
stty -F /dev/ttyIO820 115200 parenb cmspar
/usr/bin/python3 -c 'import serial; serial.Serial("/dev/ttyIO810", 19800)' ||
    exit
/usr/bin/python3 -c 'import serial; serial.Serial("/dev/ttyIO822", 2 ** 25)'
io8-line 0 status refused
io8-line 1 status refused
io8-line status | grep -c 'asked for'
dmesg | grep -o 'ttyIO8[08]: stty asked.*'
exit 7
"""


class Refusals(RunnerTest):
    def test_the_log_the_status_and_the_runner_all_say_so(self):
        done = vm("--board", "ssm-io8,baud2=1200", "--board", "compupro-if3",
                  "--board", "ims-480", "--board", "heath-wh8-47",
                  "--ports", "1",
                  "--", "sh", "-c", SCRIPT)
        self.assertEqual(done.stdout.decode().splitlines(), [
            "asked for 115200 8N1, got 9600 8N1", "", "4",
            "ttyIO80: stty asked for 115200 8N1, and got 9600 8N1",
            "ttyIO88: stty asked for 19200 8M1, and got 19800 8O1"])
        self.assertEqual(done.stderr.decode().splitlines(), [
            f"io8-vm: ttyIO8{port}: asked for {what}"
            for port, what in ((0, "115200 8N1, got 9600 8N1" + ADVICE),
                               (8, "19200 8M1, got 19800 8O1" + ADVICE),
                               (16, "57600 8N1, got 9615 8N1" + ADVICE),
                               (22, "33554432 8N1, got 12000000 8N1"))])
        self.assertEqual(done.returncode, 7)
