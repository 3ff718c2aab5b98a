#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-or-later
"""Record a port in a guest, and draw the recording as waveform.svg."""

import re
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
SCRIPT = """
exec 4<>/dev/ttyIO81; stty 1200 raw -echo <&4
stty -F /dev/ttyIO80 1200 raw -echo
io8-line 0 record line.vcd
exec 3<>/dev/ttyIO80
io8-line 0 framing-error
printf H >&3; head -c1 <&4
printf i >&4; head -c1 <&3
io8-line 0 record off
"""
WIRES = ("txd", "rxd", "rts", "dtr")
LEFT, WIDTH, ROW = 50, 690, 40


def record():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([HERE.parents[1] / "tools/io8-vm", "--board",
                        "heath-wh8-47", "--time", "virtual", "--rw", ".", "--",
                        "sh", "-ec", SCRIPT], cwd=folder, check=True,
                       stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        return Path(folder, "line.vcd").read_text()


def draw(vcd):
    end = int(re.findall(r"\n#(\d+)", vcd)[-1])     # In microseconds.
    bottom = ROW * len(WIRES) + 15
    yield (f'<svg xmlns="http://www.w3.org/2000/svg" width="760" height='
           f'"{bottom + 25}" font-family="sans-serif" font-size="14">')
    yield '<rect width="100%" height="100%" fill="#fff"/>'
    for time in range(0, end, 5000):
        x = LEFT + WIDTH * time // end
        yield f'<path d="M{x} 5V{bottom}" stroke="#ddd"/>'
        yield f'<text x="{x}" y="{bottom + 15}">{time // 1000} ms</text>'
    for row, wire in enumerate(WIRES, 1):
        code = re.search(rf"(\w) {wire} \$end", vcd)[1]
        steps = [f"{LEFT + WIDTH * int(time) / end:.1f}"
                 f"V{ROW * row - 24 * int(level)}"
                 for time, changes in re.findall(r"#(\d+)\n([^#]*)", vcd)
                 for level in re.findall(f"([01]){code}", changes)]
        yield f'<text x="10" y="{ROW * row - 7}">{wire}</text>'
        yield (f'<path d="M{"H".join(steps).replace("V", " ", 1)}'
               f'H{LEFT + WIDTH}" fill="none" stroke="#147" '
               'stroke-width="2"/>')
    yield "</svg>\n"


if __name__ == "__main__":
    (HERE / "waveform.svg").write_text("\n".join(draw(record())))
