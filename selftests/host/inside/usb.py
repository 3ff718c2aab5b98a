# SPDX-License-Identifier: GPL-2.0-or-later
"""Adapters under Linux's ftdi_sio. See test_usb.py for the cables."""

import ctypes
import os
import runpy
import termios
import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from threading import Thread

import serial
from serial.tools.list_ports import comports

from helpers.inside import InsideTest
from helpers.runner import TOP, expect
from io8.api import Port

BY_ID = "/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_{}-if00-port0"
SERIALS = {"/dev/ttyUSB0": "IO800000", "/dev/ttyUSB1": "a b/c",
           "/dev/ttyUSB2": "IO800002", "/dev/ttyUSB3": "IO800003"}
DATA = bytes(range(256)) * 32


class Usb(InsideTest):
    def serial(self, name, rate=115200, **settings):
        return self.enterContext(
            serial.Serial(Port(name).path, rate, timeout=2, **settings))

    def test_the_recipe(self):
        with redirect_stdout(StringIO()) as output:
            runpy.run_path(TOP / "Documentation/examples/framer.py")
        self.serial("usb0").set_low_latency_mode(False)
        self.assertEqual(output.getvalue(), "8250: passes\n"
                         "adapter at 16 ms: fails\nadapter at 1 ms: passes\n")

    def test_packets_follow_the_latency_timer(self):
        a, b = self.serial("usb1"), self.serial("usb2")
        timer = Path("/sys/class/tty/ttyUSB2/device/latency_timer")
        for latency in 40, 16:
            timer.write_text(str(latency))
            a.write(DATA[:70])
            self.assertEqual(b.read(62), DATA[:62])
            start = time.monotonic()
            self.assertEqual(b.read(8), DATA[62:70])
            self.assertAlmostEqual(time.monotonic() - start, latency / 1000,
                                   delta=0.001)

    def test_a_late_reader_loses_nothing(self):
        for flow in False, True:
            with (self.serial("usb1", 3000000, rtscts=flow) as a,
                  self.serial("usb2", 3000000, rtscts=flow) as b):
                writer = Thread(target=a.write, args=[DATA])
                writer.start()
                time.sleep(1)
                self.assertEqual(a.cts, not flow)
                self.assertEqual(b.read(len(DATA)), DATA)
                writer.join()

    def test_errors_breaks_and_modem_lines(self):
        board, adapter = (self.serial(name, parity="E")
                          for name in (0, "usb0"))
        settings = termios.tcgetattr(adapter)
        settings[0] |= termios.INPCK | termios.PARMRK
        termios.tcsetattr(adapter, termios.TCSANOW, settings)
        Port("usb0").parity_error()
        board.write(b"ab")
        board.send_break()
        self.assertEqual(adapter.read(7), b"\xff\0ab\xff\0\0")
        board.dtr = adapter.rts = False
        self.assertEqual((adapter.dsr, adapter.cd, adapter.cts, board.cts),
                         (False, False, True, False))

    def test_a_bus(self):
        board, adapter = self.serial(1), self.serial("usb3")
        for sender, receiver in (board, adapter), (adapter, board):
            sender.write(b"hello")
            self.assertEqual(receiver.read(5), b"hello")
        self.assertEqual(adapter.read(1), b"")

    def test_a_leaked_descriptor_changes_the_name(self):
        adapter = Port("/dev/ttyUSB0")
        with self.serial("usb0") as leaked:
            adapter.remove()
            self.assertFalse(os.path.lexists(BY_ID.format("IO800000")))
            self.assertRaises(serial.SerialException, leaked.read)
            adapter.insert()
        for link in adapter.path, BY_ID.format("IO800000"), "/dev/meter":
            self.assertEqual(os.path.realpath(link), "/dev/ttyUSB4")
        self.assertEqual(self.output("io8-line", "/dev/ttyUSB4", "status",
                                     "far-end"), "board0.0\n")
        adapter.remove()
        adapter.insert()
        self.assertEqual(adapter.path, "/dev/ttyUSB0")

    def test_an_aimed_unplug_and_an_insert_at_once(self):
        with self.serial("usb1") as a, self.serial("usb2") as b:
            Port("usb2").remove(after=100)
            a.write(DATA[:200])
            self.assertEqual(b.read(62), DATA[:62])
            self.assertRaises(serial.SerialException, b.read)
        Port("usb2").insert()
        self.assertTrue(self.serial("usb2").is_open)

    def test_pyserial_finds_them(self):
        self.assertEqual(
            {port.device: (port.vid, port.pid, port.serial_number)
             for port in comports() if port.vid},
            {tty: (0x0403, 0x6001, text) for tty, text in SERIALS.items()})

    def test_libserialport_finds_them(self):
        library = ctypes.CDLL("libserialport.so.0")
        library.sp_get_port_usb_serial.restype = ctypes.c_char_p
        for tty, text in SERIALS.items():
            port, vendor, product = (ctypes.c_void_p(), ctypes.c_int(),
                                     ctypes.c_int())
            library.sp_get_port_by_name(tty.encode(), ctypes.byref(port))
            library.sp_get_port_usb_vid_pid(port, ctypes.byref(vendor),
                                            ctypes.byref(product))
            self.assertEqual((vendor.value, product.value,
                              library.sp_get_port_usb_serial(port)),
                             (0x0403, 0x6001, text.encode()))

    def test_udev_has_what_node_serialport_reads(self):
        lines = self.output("udevadm", "info", "/dev/ttyUSB1").splitlines()
        for line in ("N: ttyUSB1", "E: ID_VENDOR_ID=0403",
                     "E: ID_MODEL_ID=6001", "E: ID_VENDOR_ENC=FTDI",
                     "E: ID_SERIAL_SHORT=a_b_c",
                     "S: " + BY_ID.format("a_b_c").removeprefix("/dev/")):
            self.assertIn(line, lines)

    def test_a_libudev_monitor_sees_ports_come_and_go(self):
        monitor = self.spawn(["udevadm", "monitor", "--udev", "--property",
                              "--subsystem-match=tty",
                              "--subsystem-match=usb/usb_device"]).stdout
        expect(monitor.fileno(), b"processing\n")
        for port in Port("usb2"), Port(1):
            port.remove()
            port.insert()
        for action, node, detail in (
                ("remove", "ttyUSB2", "ID_SERIAL_SHORT=IO800002"),
                ("remove", "bus/usb/", "ID_VENDOR_ID=0403"),
                ("add", "bus/usb/", "ID_SERIAL_SHORT=IO800002"),
                ("add", "ttyUSB2", BY_ID.format("IO800002")),
                ("remove", "ttyIO81", "by-id/io8-ims-480-ttyIO81"),
                ("add", "ttyIO81", "by-id/io8-ims-480-ttyIO81")):
            expect(monitor.fileno(), f"ACTION={action}\n".encode())
            event = expect(monitor.fileno(), b"(?s).*\n\n")[0].decode()
            self.assertIn(f"DEVNAME=/dev/{node}", event)
            self.assertIn(detail, event)

    def test_an_idle_adapter_interrupts_nobody(self):
        def interrupts():
            return [line for line in open("/proc/interrupts")
                    if "xhci" in line]

        self.serial("usb0")
        time.sleep(5)       # The empty USB 3 hub goes to sleep.
        before = interrupts()
        time.sleep(600)
        self.assertEqual(interrupts(), before)
        self.assertTrue(before)
