/*
 * The 16550A in the 8250's socket
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include <sys/ioctl.h>
#include "uart.h"

enum { DATA, IER, IIR, LCR, MCR, LSR, MSR, SCR, FCR = IIR };

/* Lines 0 and 1 of the IMS 480, on VI6. With a divisor of 10 a bit is 80 us. */
#define A 0x40
#define B 0x48
#define VI 0x40
#define FRAME (800 * US)

#define BOARD "ims-480,chip=16550a,wire0=ims.1"
#define EXACT "-device s100-isa,id=paced,timing=exact "

static void open_pair(uint8_t fcr)
{
    for (uint8_t base = A; base <= B; base += 8) {
        ins8250_setup(base, 10, 0x03);
        out(base + FCR, fcr);
    }
    out(B + IER, 0x05);
}

static void start_pair(uint8_t fcr)
{
    unplug_all();
    plug("ims", BOARD);
    open_pair(fcr);
}

static void put_text(const char *text)
{
    while (*text) {
        out(A + DATA, *text++);
    }
}

static void send_text(const char *text)
{
    put_text(text);
    step(strlen(text) * FRAME);
}

static void assert_text(const char *text)
{
    while (*text) {
        assert_hex(in(B + LSR) & 0x01, 0x01);
        assert_in(B + DATA, *text++);
    }
    assert_hex(in(B + LSR) & 0x01, 0x00);
}

static void test_registers(void)
{
    static const uint8_t bases[] = { A, 0350, 0340 };

    plug("ims", BOARD);
    plug("heath", "heath-wh8-47,chip=16550a");
    for (int i = 0; i < ARRAY_SIZE(bases); i++) {
        assert_in(bases[i] + IIR, 0x01);
        out(bases[i] + SCR, 0x5a);
        assert_in(bases[i] + SCR, 0x5a);
        out(bases[i] + FCR, 0xc1);
        assert_in(bases[i] + IIR, 0xc1);
        bus_reset();
        assert_in(bases[i] + IIR, 0x01);
    }

    /* TEMT needs the holding register empty too, and LSR cannot be written */
    out(A + DATA, 'x');
    assert_logged("data written to the 16550A while its divisor is 0");
    out(A + LSR, 0x3f);
    assert_logged("the 16550A has no register to write at offset 5");
    assert_in(A + LSR, 0x00);

    unplug_all();
    plug("ims", "ims-480");
    out(A + FCR, 0x01);
    assert_in(A + IIR, 0x01);
    assert_says(try_plug("bad", "ims-480,base=0,chip=16750"), "16550a");
}

static void test_transmit_fifo(void)
{
    start_pair(0x01);
    out(A + IER, 0x02);
    /* The first goes straight to the shift register */
    put_text("0123456789abcdefg");
    put_text("!");
    assert_logged("data written to the 16550A while its FIFO is full");
    out(B + IER, 0x00);
    out(B + LCR, 0x03);

    /* CTS does not stop it */
    out(B + MCR, 0x00);
    step(16 * FRAME - 1);
    assert_in(A + LSR, 0x00);
    assert_lines(0);
    step(1);
    assert_in(A + LSR, 0x20);
    assert_in(A + IIR, 0xc2);
    step(FRAME);
    assert_in(A + LSR, 0x60);
    assert_text("0123456789abcdefg");

    /* Clearing it spares the shift register */
    put_text("xyz");
    out(A + FCR, 0x05);
    assert_in(A + LSR, 0x20);
    step(3 * FRAME);
    assert_text("x");
}

static void test_trigger_levels(void)
{
    static const int levels[] = { 1, 4, 8, 14 };

    for (int i = 0; i < ARRAY_SIZE(levels); i++) {
        start_pair(i << 6 | 0x01);
        put_text("0123456789abcdef");
        step(levels[i] * FRAME - 1);
        assert_lines(0);
        step(1);
        assert_lines(VI);
        assert_in(B + IIR, 0xc4);
        assert_in(B + DATA, '0');
        assert_in(B + IIR, 0xc1);
    }
}

static void assert_timeout_after(int64_t ns)
{
    step(ns - 1);
    assert_lines(0);
    step(1);
    assert_lines(VI);
    assert_in(B + IIR, 0xcc);
}

static void test_timeout(void)
{
    start_pair(0x81);
    send_text("a");
    step(2 * FRAME);
    /* A character restarts it, and so does a read */
    send_text("bc");
    step(3 * FRAME);
    assert_in(B + DATA, 'a');
    assert_timeout_after(4 * FRAME);

    /* Once it has happened, only a read ends it */
    send_text("d");
    assert_in(B + IIR, 0xcc);
    assert_in(B + DATA, 'b');
    assert_timeout_after(4 * FRAME);
    assert_text("cd");
    step(10 * FRAME);
    assert_lines(0);

    /* It counts frames of the present format: here 12 bits */
    out(A + LCR, 0x0f);
    out(B + LCR, 0x0f);
    put_text("e");
    assert_timeout_after(5 * 960 * US);
    out(B + FCR, 0x83);
    assert_lines(0);
    assert_text("");

    rig_use("turbo");
    start_pair(0x81);
    put_text("f");
    assert_in(B + IIR, 0xcc);
}

static void test_errors_travel(void)
{
    start_pair(0xc1);
    /* The sender's eighth bit is the receiver's even parity bit */
    out(B + LCR, 0x1a);
    send_text("\x41\xc1\x41");
    out(A + LCR, 0x43);
    step(FRAME);
    out(A + LCR, 0x03);
    step(FRAME);
    send_text("\x41");

    assert_lines(0);
    assert_in(B + LSR, 0xe1);
    assert_in(B + DATA, 'A');
    assert_in(B + IIR, 0xc6);
    assert_in(B + LSR, 0xe5);
    assert_in(B + LSR, 0xe1);
    assert_in(B + DATA, 'A');
    assert_in(B + LSR, 0xe1);
    assert_in(B + DATA, 'A');
    assert_in(B + LSR, 0xf9);
    assert_in(B + DATA, 0);
    assert_in(B + LSR, 0x61);
    assert_text("A");
}

static void test_full_receiver(void)
{
    /* An overrun loses the new characters */
    rig_use("exact");
    start_pair(0x81);
    send_text("0123456789abcdef");
    assert_in(B + LSR, 0x61);
    send_text("gh");
    assert_in(B + IIR, 0xc6);
    assert_in(B + LSR, 0x63);
    assert_text("0123456789abcdef");
    assert_line("ims", 1, "overruns", "2");

    rig_use("paced");
    start_pair(0x81);
    send_text("0123456789abcdef");
    send_text("ghi");
    assert_in(A + LSR, 0x00);
    assert_text("0123456789abcdefg");
    step(2 * FRAME);
    assert_text("hi");
    assert_line("ims", 1, "overruns", "0");
}

/* Watch the IRQ itself, as a register access would update the lines */
static void watch_irq(void)
{
    qtest_irq_intercept_in(rig.qts, "ioapic");
    qtest_outw(rig.qts, rig.control + 0x0a, VI);
}

static void assert_next_wake(int64_t frames)
{
    rig.now = qtest_clock_step_next(rig.qts);
    g_assert_cmpint(rig.now, ==, frames * FRAME);
}

static void wake_ups(const char *wires)
{
    rig_launch("-M pc,pit=off " EXACT "-device ims-480,id=ims,chip=16550a,%s",
               wires);
    open_pair(0x81);
    watch_irq();
    put_text("0123456789abcdefg");
    out(A + IER, 0x02);

    assert_next_wake(8);
    g_assert_true(qtest_get_irq(rig.qts, 5));
    assert_text("01234567");
    assert_next_wake(16);
    assert_text("89abcdef");
    assert_in(A + IIR, 0xc2);
    /* TEMT, and then the timeout */
    assert_next_wake(17);
    g_assert_false(qtest_get_irq(rig.qts, 5));
    assert_next_wake(21);
    g_assert_true(qtest_get_irq(rig.qts, 5));
}

static void test_wake_ups(void)
{
    wake_ups("wire0=ims.1");
    wake_ups("wire0=rs485:bus,wire1=rs485:bus");
}

static void test_wake_ups_from_host(void)
{
    int fds[2], unread;

    g_assert_cmpint(socketpair(AF_UNIX, SOCK_STREAM, 0, fds), ==, 0);
    rig_launch("-M pc,pit=off " EXACT "-chardev socket,id=c,fd=%d "
               "-device ims-480,chip=16550a,chardev1=c", fds[1]);
    open_pair(0x81);
    watch_irq();
    g_assert_cmpint(write(fds[0], "0123456789abcdefgh", 18), ==, 18);
    do {
        g_usleep(1000);
        g_assert_cmpint(ioctl(fds[1], FIONREAD, &unread), ==, 0);
    } while (unread);

    /* When the first frame began, the other bytes may not have been queued */
    step(8 * FRAME);
    assert_text("01234567");
    assert_next_wake(16);
    assert_text("89abcdef");
    assert_next_wake(18);
    assert_next_wake(22);
    g_assert_true(qtest_get_irq(rig.qts, 5));
    close(fds[0]);
    close(fds[1]);
}

static void random_action(GRand *rand)
{
    uint8_t base = g_rand_boolean(rand) ? A : B;
    int count = g_rand_int_range(rand, 1, 17);

    switch (g_rand_int_range(rand, 0, 16)) {
    case 0:
        out(base + FCR, g_rand_int(rand) | (count > 2));
        break;
    case 1:
        out(base + IER, g_rand_int(rand) & 0x07);
        break;
    case 2:
        /* 1 % fast or slow still reads well, and 6 % does not */
        ins8250_setup(base, count > 2 ? 99 + count % 3 : 106, 0x03);
        break;
    case 3:
        line_set("ims", base == B, "inject",
                 count % 2 ? "'drop'" : "'framing-error'");
        break;
    case 4 ... 8:
        for (count *= !!(in(base + LSR) & 0x20); count; count--) {
            out(base + DATA, g_rand_int(rand));
            count = in(base + IIR) & 0x80 ? count : 1;
        }
        break;
    default:
        while (count-- && in(base + LSR) & 0x01) {
            in(base + DATA);
        }
    }
}

/* A register access runs overdue events, which must not change the IRQ */
static void no_late_interrupt(const char *wires)
{
    g_autoptr(GRand) rand = g_rand_new_with_seed(1);

    rig_launch(EXACT "-device ims-480,id=ims,chip=16550a,%s", wires);
    open_pair(0x81);
    ins8250_setup(A, 100, 0x03);
    ins8250_setup(B, 100, 0x03);
    watch_irq();
    for (int i = 0; i < 1500; i++) {
        bool irq;

        random_action(rand);
        step(g_rand_int_range(rand, 1, 40 * MS));
        irq = qtest_get_irq(rig.qts, 5);
        g_assert_cmpint(irq, ==, !!bus_lines());
    }
}

static void test_no_late_interrupt(void)
{
    no_late_interrupt("wire0=ims.1");
    no_late_interrupt("wire0=rs485:bus,wire1=rs485:bus");
}

static void test_migration(void)
{
    const char *args = "-device s100-isa,id=paced -device " BOARD ",id=ims";

    rig_launch("%s", args);
    open_pair(0xc1);
    out(B + SCR, 0x5a);
    out(B + LCR, 0x1a);
    put_text("\x41\xc1\x42\x44\x47");
    step(5 * FRAME / 2);
    rig_migrate(args);
    step(4 * FRAME);
    rig_migrate(args);
    assert_timeout_after(5 * FRAME / 2);
    assert_in(B + SCR, 0x5a);
    assert_in(B + DATA, 'A');
    assert_in(B + LSR, 0xe5);
    assert_text("ABDG");
}

#define COM1 0x3f8

static void out_both(unsigned reg, uint8_t value)
{
    out(A + reg, value);
    qtest_outb(rig.qts, COM1 + reg, value);
}

static uint8_t in_both(unsigned reg, uint8_t mask)
{
    uint8_t value = in(A + reg);

    assert_hex(value & mask, qtest_inb(rig.qts, COM1 + reg) & mask);
    return value;
}

/*
 * A seeded walk on this model and on QEMU's own, both in loopback. QEMU's sends
 * in no time, so each step waits until all is quiet. The masks hide that it
 * sets no delta bits, and reports a timeout at or above the trigger too.
 */
static void test_against_qemu(void)
{
    static const int triggers[] = { 1, 4, 8, 14 };
    g_autoptr(GRand) rand = g_rand_new_with_seed(1);
    int level = 0, size = 1, trigger = 1;

    rig_launch(EXACT "-device ims-480,chip=16550a,clock=1843200 "
               "-chardev null,id=c -device isa-serial,chardev=c");
    for (int reg = IER; reg <= LCR; reg++) {
        in_both(reg, 0xff);
    }
    in_both(LSR, 0xff);
    out_both(LCR, 0x80);
    out_both(DATA, 12);
    in_both(DATA, 0xff);
    out_both(LCR, 0x03);
    out_both(MCR, 0x10);

    for (int i = 0; i < 1500; i++) {
        uint8_t value = g_rand_int(rand);

        switch (g_rand_int_range(rand, 0, 12)) {
        case 0:
            value = value % 8 ? value | 0x01 : 0;
            out_both(FCR, value);
            level = value & 0x02 || (value & 0x01) != (size > 1) ? 0 : level;
            size = value ? 16 : 1;
            trigger = triggers[value >> 6];
            break;
        case 1:
            out_both(IER, value & ~0x08);
            break;
        case 2:
            out_both(SCR, value);
            out_both(MCR, value | 0x10);
            break;
        case 3 ... 5:
            for (int n = 0; n <= value % size; n++) {
                out_both(DATA, value + n);
                level = MIN(level + 1, size);
            }
            break;
        case 6 ... 8:
            for (int n = value % 16; n >= 0 && level; n--, level--) {
                in_both(DATA, 0xff);
            }
            /* Look before the next timeout too */
            in_both(IIR, 0xff);
            break;
        default:
            in_both(LSR, 0xff);
        }
        step(21 * FRAME_9600);
        in_both(IIR, level >= trigger ? 0xf7 : 0xff);
        in_both(MSR, 0xf0);
        in_both(IER, 0xff);
        in_both(MCR, 0xff);
        in_both(SCR, 0xff);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/ns16550a/registers", test_registers);
    rig_add("/ns16550a/transmit-fifo", test_transmit_fifo);
    rig_add("/ns16550a/trigger-levels", test_trigger_levels);
    rig_add("/ns16550a/timeout", test_timeout);
    rig_add("/ns16550a/errors-travel", test_errors_travel);
    rig_add("/ns16550a/full-receiver", test_full_receiver);
    rig_add("/ns16550a/wake-ups", test_wake_ups);
    rig_add("/ns16550a/wake-ups-from-host", test_wake_ups_from_host);
    rig_add("/ns16550a/no-late-interrupt", test_no_late_interrupt);
    rig_add("/ns16550a/migration", test_migration);
    rig_add("/ns16550a/against-qemu", test_against_qemu);
    return rig_run();
}
