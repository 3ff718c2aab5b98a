# SPDX-License-Identifier: GPL-2.0-or-later
"""What the guest's kernel and QEMU say, and how much of it the user sees."""

import collections
import re
from collections.abc import Callable, Mapping

Show = Callable[[str], None]

KERNEL_REPORT = re.compile(
    r"^(\[[^]]*\])* ?(-+\[ cut here \]|WARNING:|BUG:|Oops|kernel BUG|UBSAN:"
    r"|Kernel panic|general protection fault|watchdog: BUG:|(rcu: )?INFO: "
    r"(task .* blocked|.*detected (expedited )?stall|trying to register)"
    r"|irq \d+: nobody cared|kmemleak: \d+ new)")
# Machine check, bad page, oops, warning, soft lock-up: tainted-kernels.rst.
BAD_TAINT = sum(1 << bit for bit in (4, 5, 7, 9, 14))
QEMU_IGNORED = re.compile(
    "char device redirected to |terminating on signal 15 from pid "
    "|Unable to connect character device port")
KVM_TROUBLE = re.compile(
    "KVM internal error|KVM: entry failed|KVM: unknown exit|kvm run failed")
LONGEST_LINE = 1 << 16


class Lines:
    """Cuts a stream of bytes into lines."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> None:
        """Take more of the stream; nothing means its end."""
        *lines, self._partial = (self._partial + data).split(b"\n")
        if self._partial and (not data or len(self._partial) > LONGEST_LINE):
            lines.append(self._partial)
            self._partial = b""
        for line in lines:
            self.line(line.decode(errors="replace").rstrip("\r"))

    def line(self, text: str) -> None:
        raise NotImplementedError


class Console(Lines):
    """The kernel's console: hidden until the kernel reports a fault."""

    def __init__(self, show: Show, verbose: bool) -> None:
        super().__init__()
        self._show = show
        self._verbose = verbose
        self._recent: collections.deque[str] = collections.deque(maxlen=20)
        self.faulted = False
        self.init_error = ""

    def line(self, text: str) -> None:
        if text.startswith("io8-init: "):
            self.init_error = text.removeprefix("io8-init: ")
            return
        if KERNEL_REPORT.search(text):
            self.faulted = True
        if self.faulted or self._verbose:
            self._show(text)
        else:
            self._recent.append(text)

    def show_recent(self) -> None:
        while self._recent:
            self._show(self._recent.popleft())


class QemuOutput(Lines):
    """QEMU's own output: held at first, in case it is a start-up error."""

    def __init__(self, show: Show, origins: Mapping[str, str]) -> None:
        super().__init__()
        self._show = show
        self._origins = origins
        self._held: list[str] | None = []
        self.kvm_complained = False

    def line(self, text: str) -> None:
        if QEMU_IGNORED.search(text):
            return
        if KVM_TROUBLE.search(text):
            self.kvm_complained = True
        if self._held is None:
            self._show(text)
        else:
            self._held.append(text)
            if len(self._held) > 50:
                self.release()

    def release(self) -> None:
        held, self._held = self._held, None
        for text in held or []:
            self._show(text)

    def take_error(self) -> str:
        """What is held, as one line in terms of the runner's options."""
        held, self._held = self._held, None
        text = " ".join(re.sub(r"^qemu[\w-]*: ", "", line).strip()
                        for line in held or [])
        for argument, origin in self._origins.items():
            text = text.replace(f"{argument}: ", f"{origin}: ")
        return text
