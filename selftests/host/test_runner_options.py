# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner's options, as far as they can be tested without a boot."""

import os
import re
import shlex
import socket
from pathlib import Path

from helpers.runner import RunnerTest, vm

IO8 = ("--board", "ssm-io8")
HEATH = ("--board", "heath-wh8-47")


class CommandLine(RunnerTest):
    def values(self, flag, *args):
        done = vm("--dry-run", *args)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        argv = shlex.split(done.stdout.decode())
        return [value for key, value in zip(argv, argv[1:]) if key == flag]

    def devices(self, *args):
        return [device for device in self.values("-device", *args)
                if not device.startswith(("virtio", "virtserial",
                                          "isa-serial"))]

    def test_default_is_five_boards_with_neighbours_cabled(self):
        self.assertEqual(self.devices(), [
            "s100-pci,id=bridge0,timing=paced",
            "ssm-io8,id=board0,bus=bridge0.0,wire0=board0.1,wire2=board0.3,"
            "wire4=board0.5,wire6=board0.7",
            "compupro-if3,id=board1,bus=bridge0.0,wire0=board1.1,"
            "wire2=board1.3,wire4=board1.5,wire6=board1.7",
            "ims-480,id=board2,bus=bridge0.0,wire0=board2.1,wire2=board2.3",
            "heath-wh8-47,id=board3,bus=bridge0.0,wire0=board3.1",
            "scp-multiport,id=board4,bus=bridge0.0,wire0=board4.1,"
            "wire2=board4.3"])

    def test_only_unnamed_neighbours_stay_cabled(self):
        self.assertEqual(
            self.devices(*IO8, "--wire", "0=3", "--wire", "3=0",
                         "--wire", "1=loopback", "--wire", "5=none")[1],
            "ssm-io8,id=board0,bus=bridge0.0,wire0=board0.3,wire1=loopback,"
            "wire6=board0.7")

    def test_a_boards_own_id_and_wiring_stand(self):
        self.assertEqual(
            self.devices("--board", "ims-480,id=a,wire0=b.1,chardev2=x",
                         "--board", "scp-multiport,id=b,channels=2",
                         "--wire", "4=3")[1:],
            ["ims-480,id=a,wire0=b.1,chardev2=x,bus=bridge0.0",
             "scp-multiport,id=b,channels=2,bus=bridge0.0,wire0=a.3"])

    def test_ports_are_numbered_pci_first(self):
        args = ("--bridge", "isa", *HEATH, "--bridge", "pci", *HEATH,
                "--bridge", "isa,irq=5", "--timing", "turbo", "--wire", "0=3")
        self.assertEqual(self.devices(*args), [
            "s100-isa,id=bridge0,iobase=0x1000,irq=7,timing=turbo",
            "heath-wh8-47,id=board0,bus=bridge0.0",
            "s100-pci,id=bridge1,timing=turbo",
            "heath-wh8-47,id=board1,bus=bridge1.0,wire0=board0.1",
            "s100-isa,id=bridge2,irq=5,iobase=0x1200,timing=turbo"])
        self.assertIn(" io8.io=0x1000,0x1200 io8.irq=7,5",
                      self.values("-append", *args)[0])

    def test_a_bridge_with_no_board_after_it_takes_those_before(self):
        self.assertEqual(self.devices(*HEATH, "--bridge", "isa"),
                         self.devices("--bridge", "isa", *HEATH))

    def addresses(self, *boards):
        """Each board's properties, less those that every board gets."""
        args = [word for board in boards for word in ("--board", board)]
        return [re.sub(r"^[^,]*|,(id|bus|wire\d)=[^,]*", "", device)[1:]
                for device in self.devices(*args)[1:]]

    def test_a_second_board_of_a_kind_gets_a_free_address(self):
        self.assertEqual(
            self.addresses("ims-480", "ims-480", "ims-480", "ssm-io8",
                           "ims-480,base=0"),
            ["", "base=0x60", "base=0x80", "", "base=0"])
        self.assertEqual(self.addresses("ims-480", "ims-480,base=0x40"),
                         ["base=0x0", "base=0x40"])
        self.assertEqual(self.addresses(*["compupro-if3"] * 5),
                         ["", "users=8", "users=16", "users=24", "base=0x0"])
        self.assertEqual(
            self.addresses("heath-wh8-47", "heath-wh8-47,enable1=off"),
            ["", "enable1=off,base0=0x0,disk-base=0x8"])

    def test_ports_and_drives_are_numbered_by_slot(self):
        self.assertEqual(
            self.devices("--board", "ssm-io8,slot=5", "--board",
                         "ims-480,slot=2,channels=1", "--wire", "0=loopback",
                         "--wire", "1=8")[1:],
            ["ssm-io8,id=board0,slot=5,bus=bridge0.0,wire0=board0.7,"
             "wire1=board0.2,wire3=board0.4,wire5=board0.6",
             "ims-480,id=board1,slot=2,channels=1,bus=bridge0.0,"
             "wire0=loopback"])
        self.assertEqual(
            self.devices(*HEATH, "--board", "heath-wh8-47,slot=0",
                         "--disk", "none")[-1],
            "heath-h47,id=disk0,bus=board1.0")

    def test_addresses_as_the_manuals_write_them(self):
        for text in ("E0H", "0E0H", "e0h", "340Q", "340q"):
            self.assertEqual(self.addresses(f"ims-480,base={text}"),
                             ["base=0xe0"])

    def test_ports(self):
        fast = "overclock=on,clock=192000000"
        self.assertEqual(self.devices("--ports", "7", "--wire", "2=4"), [
            "s100-pci,id=bridge0,timing=paced",
            f"ims-480,id=board0,{fast},vi=0,bus=bridge0.0,wire2=board1.0,"
            "wire0=board0.1",
            f"ims-480,id=board1,{fast},vi=1,channels=3,base=0x0,"
            "bus=bridge0.0"])

    def test_ports_spill_onto_bridges_like_the_first(self):
        devices = self.devices("--ports", "33", "--bridge", "isa,timing=exact")
        self.assertEqual(len(devices), 11)
        self.assertEqual(devices[9], "s100-isa,id=bridge1,timing=exact,"
                         "iobase=0x1200,irq=7")

    def test_a_port_has_three_names(self):
        self.assertEqual(self.devices("--wire", "ttyIO83=/dev/ttyIO810"),
                         self.devices("--wire", "3=10"))

    def test_no_board(self):
        self.assertEqual(self.devices("--board", "none"),
                         ["s100-pci,id=bridge0,timing=paced"])

    def test_host_ends(self):
        args = [*IO8]
        for number, end in enumerate((
                "pty:a b,c=d", "unix:it's,", "tcp:7000", "rfc2217:[::1]:7001",
                "serial:/dev/null", "unix-connect:s", "tcp-connect:7002")):
            args += ["--wire", f"{number}={end}"]
        self.assertEqual(self.values("-chardev", *args)[-7:], [
            "pty,id=port0,path=a b,,c=d",
            "socket,id=port1,path=it's,,,server=on,wait=off",
            "socket,id=port2,host=127.0.0.1,port=7000,nodelay=on,server=on,"
            "wait=off",
            "socket,id=port3,host=::1,port=7001,nodelay=on,server=on,wait=off",
            "serial,id=port4,path=/dev/null",
            "socket,id=port5,path=s,reconnect-ms=200",
            "socket,id=port6,host=127.0.0.1,port=7002,nodelay=on,"
            "reconnect-ms=200"])
        self.assertIn(",chardev3=port3,protocol3=rfc2217,",
                      self.devices(*args)[1])

    def test_rs485(self):
        self.assertEqual(
            self.devices("--board", "ims-480", "--wire", "0=rs485:a b",
                         "--wire", "2=rs485:a b,rts,echo")[1],
            "ims-480,id=board0,bus=bridge0.0,wire0=rs485:a b,"
            "wire2=rs485:a b,,rts,,echo")

    def test_an_address_may_be_a_url(self):
        for address in "localhost:7000", "[::1]:7000":
            self.assertEqual(
                self.values("-chardev", "--wire", f"0=rfc2217://{address}"),
                self.values("-chardev", "--wire", f"0=rfc2217:{address}"))

    def test_a_tilde_is_the_home_directory(self):
        (self.dir / "image").write_bytes(bytes(256256))
        cache = os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")
        done = vm("--dry-run", "--wire", "0=pty:~/a", "--wire", "1=unix:~/b",
                  "--qmp=~/c", "--rw=~", "--disk=~/image", env=os.environ | {
                      "HOME": str(self.dir), "XDG_CACHE_HOME": str(cache)})
        for name in "/a", "/b", "/c", ",", "/image":
            self.assertIn(f"={self.dir}{name}", done.stdout.decode())

    def test_help_lists_the_properties(self):
        for args, line in {
            "--board ims-480,help": r"overclock +on/off \(default: off\)",
            "--board heath-wh8-47,base0=0,help": r"base1 .*\(default: 0xe0\)",
            "--board ssm-io8,help": "wire7 +loopback, .*",
            "--bridge isa,help": r"iobase .*\(default: 0x1000\)",
            "--board help": "scp-multiport",
        }.items():
            done = vm(*args.split())
            self.assertEqual((done.returncode, done.stderr), (0, b""))
            self.assertRegex(done.stdout.decode(), f"(?m)^ *{line}$")

    def test_qemu_args_may_start_with_a_dash(self):
        args = ("--qemu-arg", "-icount", "--qemu-arg=shift=2")
        self.assertEqual(self.values("-icount", *args), ["shift=2"])
        self.assertEqual(self.values("-accel", *args), ["tcg"])

    def test_memory(self):
        self.assertEqual(self.values("-m"), ["512M"])
        for size, given in {"300": "300M", "2G": "2048M", "1.5gib": "1536M",
                            "128MB": "128M"}.items():
            self.assertEqual(self.values("-m", "--memory", size), [given])

    def test_accel(self):
        for args, accel in {"--accel kvm": "kvm", "--accel tcg": "tcg",
                            "--time virtual": "tcg"}.items():
            self.assertEqual(self.values("-accel", *args.split()), [accel])

    def test_only_a_cable_to_the_host_paces_virtual_time(self):
        for args, paced in {"--wire 0=2": "off", "--qmp q": "off",
                            "--wire 0=pty:p": "on"}.items():
            self.assertEqual(
                self.devices("--time", "virtual", *args.split())[0],
                f"virtual-time,paced={paced},input-certain=off")


class Refusals(RunnerTest):
    def test_bad_options(self):
        for args, cause in {
            "--frobnicate": "--frobnicate: no such option",
            "true": "put -- before the command",
            "--timing slow": "'slow'",
            "--machine isapc": "'isapc'",
            "--grace 0": "a number of seconds",
            "--timeout soon": "a number of seconds",
            "--cpus 0": "1 to 255",
            "--cpus many": "'many'",
            "--memory lots": "a size such as 512M",
            "--memory 127M": "128M to 512G",
            "--memory 513G": "128M to 512G",
            "--accel xen": "'xen'",
            "--accel tcg --qemu-arg=-enable-kvm": "chooses the accelerator",
            "--time real": "'real'",
            "--time virtual --accel kvm": "counts instructions",
            "--kernel 5.10": "--kernel 5.10: not 6.1, 6.12, rt",
            "--kernel /etc/passwd": "not an x86 kernel image",
            "--kernel /etc": "no arch/x86/boot/bzImage",
            "--rw /no/such": "--rw /no/such: No such file or directory",
            "--rw /etc/passwd": "--rw /etc/passwd: not a directory",
            "--qemu-arg": "expected one argument",
            "--append " + "x" * 2048: "over 2047 bytes",
            "--qmp " + "x" * 108: "1 to 107 bytes",
            "--bridge vlb": "pci and isa",
            "--bridge isa " * 5: "no free irq",
            "--bridge isa,iobase=4096 " * 2: "another bridge has that iobase",
            "--bridge isa,iobase=x": "iobase must be a number",
            "--bridge pci,addr=9 --bridge pci": "the ports' numbers",
            "--board io9": "the boards are ssm-io8,",
            "--board ssm-io8,base": "'base' is not PROP=VALUE",
            "--board ssm-io8,base=0,base=1": "base is given twice",
            "--board ssm-io8,bus=x": "the --bridge before it",
            "--board ssm-io8,id=bridge0": "bridge0 is used twice",
            "--board scp-multiport,channels=3": "2 or 4",
            "--bridge pci --board ssm-io8 --board ssm-io8 " * 17: "272 ports",
            "--board ssm-io8 " * 9: "no free address for it; put a --bridge",
            "--board ims-480,base=0 " * 2: "clash with ports 0x00-0x1f",
            "--board ims-480,base=380Q": "base must be a number, such as",
            "--board ims-480,base=100H": "base cannot be 0x100",
            "--uart 16550a": "--uart is for the ports of --ports",
            "--ports 2 --uart 16750": "invalid choice",
            "--board ims-480,channels=5": "1, 2, 3 or 4",
            "--ports 0": "--ports 0: the range is 1 to 128",
            "--ports 129": "1 to 128",
            "--ports many": "1 to 128",
            "--ports 1 --ports 2": "--ports is given twice",
            "--ports 3 --wire ttyIO83=0": "no port 3; the last is 2",
            "--board io9,help": "the boards are ssm-io8,",
            "--wire 0=rs485:": "expected rs485:NAME[,rts][,echo]",
            "--wire 0=rs485:a,dtr": "expected rs485:NAME[,rts][,echo]",
            "--wire 0=rs485:a --wire 1=0": "port 0 is already wired to rs485",
            "--ports 33" + "".join(f" --wire {n}=rs485:a" for n in range(33)):
                "--wire 32=rs485:a: a bus takes 32 stations",
            "--wire 0=rfc2217://localhost": "with a port from 1 to 65535",
            "--wire ttyIO803=0": "expected N=END",
            "--wire x=1": "expected N=END",
            "--wire 0": "the end must be",
            "--wire 0=modem": "the end must be",
            "--wire 0=pty:": "the end must be",
            "--wire 26=0": "no port 26; the last is 25",
            "--wire 0=26": "no port 26",
            "--wire 1=1": "use loopback",
            "--wire 0=1 --wire 1=2": "port 1 is already wired to 0",
            "--wire 0=none --wire 0=loopback": "port 0 is already wired",
            "--board ims-480,wire0=board0.2 --wire 2=1": "already wired to 0",
            "--wire 0=tcp:65536": "1 to 65535",
            "--wire 0=serial:/etc/passwd": "not a tty",
        }.items():
            with self.subTest(args[:60]):
                self.assertRefused(vm(*args.split()), cause)

    def test_a_users_file_is_never_replaced(self):
        file = self.dir / "thesis"
        file.write_text("years of work")
        for args in (("--wire", f"0=pty:{file}"), ("--wire", f"0=unix:{file}"),
                     ("--qmp", str(file))):
            self.assertRefused(vm(*args), f"{file} already exists")
        self.assertEqual(file.read_text(), "years of work")

    def test_unusable_paths(self):
        self.assertRefused(vm("--wire", "0=unix:a", "--qmp", "./a",
                              cwd=self.dir), "a is named twice")
        self.assertRefused(vm("--wire", "0=pty:a/b", cwd=self.dir),
                           "no directory a")

    def test_socket_in_use(self):
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(self.dir / "s"))
            listener.listen()
            self.assertRefused(vm("--wire", f"0=unix:{self.dir}/s"), "in use")
            self.assertTrue((self.dir / "s").is_socket())

    def test_tcp_port_in_use(self):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            wire = f"1=tcp:{listener.getsockname()[1]}"
            done = vm("--wire", f"0=pty:{self.dir}/link", "--wire", wire)
        self.assertRefused(done, f"--wire {wire}: ")
        self.assertIn(b"in use", done.stderr)
        self.assertEqual(list(self.dir.iterdir()), [])

    def test_qemus_complaint_names_the_users_option(self):
        done = vm("--board", "ssm-io8,colour=red")
        self.assertRefused(done, "io8-vm: --board ssm-io8,colour=red: ")
        self.assertIn(b"colour' not found", done.stderr)
