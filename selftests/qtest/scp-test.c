/*
 * The SCP Multiport and its 8259A
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

#include "qemu/osdep.h"
#include "uart.h"

#define PIC0    0x6c
#define PIC1    0x6d
#define VI7     0x80

#define PLUGS "wire0=loopback,wire1=loopback,wire2=loopback,wire3=loopback"

/* "Serial Input/Output" */
static void initialise(uint8_t control, uint8_t mode, uint8_t command)
{
    const uint8_t bytes[] = { 0xb7, 0x77, mode, command };

    for (int i = 0; i < ARRAY_SIZE(bytes); i++) {
        out(control, bytes[i]);
        step(4 * US);
    }
}

static void test_initialisation(void)
{
    plug("scp", "scp-multiport," PLUGS);
    for (int n = 0; n < 4; n++) {
        /* From power-on, and then from a chip that is running */
        for (int again = 0; again <= 1; again++) {
            out(0x68 + n, 14);
            initialise(0x61 + 2 * n, again ? 0xfa : 0x4e, 0x37);
            assert_line("scp", n, "format", again ? "7E2" : "8N1");
            assert_in(0x61 + 2 * n, 0x85);
            out(0x60 + 2 * n, '0' + n);
            poll_port(0x61 + 2 * n, 0x02);
            assert_in(0x60 + 2 * n, '0' + n);
        }
    }
}

/* "Write restrictions" */
static void test_recovery(void)
{
    plug("scp", "scp-multiport");
    out(0x67, 0xb7);
    step(1625);
    out(0x67, 0x77);
    assert_logged("scp.3: 8251A written 2375 ns before the end");
}

static void test_addresses(void)
{
    for (int base = 0x00; base <= 0xf0; base += 0x10) {
        plug("scp", "scp-multiport,base=%d", base);
        for (int offset = 0; offset < 16; offset++) {
            assert_in(base + offset, offset < 8 ? offset % 2 * 0x05 :
                      offset == 12 || offset == 13 ? 0x00 : 0xff);
        }
        out(base + 14, 0);
        assert_logged("where there is no board");
        unplug("scp");
    }
}

static void test_rates(void)
{
    static const double baud[] = {
        50, 75, 110, 134.5, 150, 300, 600, 1200,
        1800, 2000, 2400, 3600, 4800, 7200, 9600, 19200
    };

    plug("scp", "scp-multiport," PLUGS);
    for (int i = 0; i < 32; i++) {
        int code = i % 16, n = i % 4, slow = i / 16;
        double frame = 1e10 / baud[code] * (slow ? 4 : 1);

        initialise(0x61 + 2 * n, 0x4e + slow, 0x37);
        out(0x68 + n, 0xa0 * slow + code);
        out(0x68 + (n + 1) % 4, 15 - code);
        out(0x60 + 2 * n, 0x55);
        step(frame * 0.9999);
        assert_in(0x61 + 2 * n, 0x81);
        step(frame * 0.0002);
        assert_in(0x61 + 2 * n, 0x87);
        assert_in(0x60 + 2 * n, 0x55);
    }
}

static void test_headers(void)
{
    plug("ims", "ims-480");
    plug("scp", "scp-multiport,wire0=ims.0,wire1=ims.1,header1=modem");
    for (int n = 0; n < 2; n++) {
        uint8_t control = 0x61 + 2 * n, mcr = 0x44 + 8 * n, msr = mcr + 2;

        /* As a modem, bit 5 drives DSR and bit 1 CTS, and DCD is tied on */
        out(0x68 + n, 14);
        initialise(control, 0x4e, 0x21);
        assert_hex(in(msr) & 0xf0, n ? 0xa0 : 0x10);
        out_slow(control, 0x03);
        assert_hex(in(msr) & 0xf0, n ? 0x90 : 0xa0);

        /* The status shows the far end's RTS, and its DTR lets data go */
        out(mcr, n ? 0x02 : 0x01);
        out(control - 1, 'h');
        assert_in(control, 0x80);
        out(mcr, n ? 0x01 : 0x02);
        assert_in(control, 0x01);
    }
}

static void test_two_channels(void)
{
    plug("scp", "scp-multiport,channels=2,wire0=scp.1");
    uart_open(UART(SCP, 0));
    uart_open(UART(SCP, 1));
    uart_put(UART(SCP, 0), '2');
    step(FRAME_9600);
    assert_hex(uart_get(UART(SCP, 1)), '2');
    assert_in(0x65, 0xff);
    assert_in(0x67, 0xff);
    out(0x65, 0x4e);
    assert_logged("scp: write to channel 2, which is not fitted");
    out(0x6b, 14);
    assert_logged("channel 3, which is not fitted");
}

static void start(const char *switches)
{
    unplug_all();
    plug("scp", "scp-multiport,%s," PLUGS, switches);
    for (int n = 0; n < 4; n++) {
        out(0x68 + n, 14);
        initialise(0x61 + 2 * n, 0x4e, 0x36);
    }
}

/* Drive the 8259A's inputs: receivers on IR0 to IR3, then transmitters */
static void inputs(uint8_t levels)
{
    for (int n = 0; n < 4; n++) {
        Uart u = UART(SCP, n);

        if (!(levels & 1 << n)) {
            in(0x60 + 2 * n);
        } else if (!uart_can_get(u)) {
            out_slow(0x61 + 2 * n, 0x27);
            uart_put(u, 0);
            step(FRAME_9600);
        }
        out_slow(0x61 + 2 * n, levels & 0x10 << n ? 0x27 : 0x26);
    }
}

static void pic_init(uint8_t icw1, uint8_t icw2, uint8_t icw3, uint8_t icw4)
{
    out(PIC0, icw1);
    out(PIC1, icw2);
    if (!(icw1 & 0x02)) {
        out(PIC1, icw3);
    }
    if (icw1 & 0x01) {
        out(PIC1, icw4);
    }
}

/* Polled, single and level-triggered */
static void start_polled(uint8_t levels)
{
    start("vectored=off");
    pic_init(0x1b, 0x00, 0, 0x01);
    inputs(levels);
}

static uint8_t pic_read(uint8_t ocw3)
{
    out(PIC0, ocw3);
    return in(PIC0);
}

#define assert_poll(_value) assert_hex(pic_read(0x0c), _value)
#define assert_irr(_value) assert_hex(pic_read(0x0a), _value)
#define assert_isr(_value) assert_hex(pic_read(0x0b), _value)

static void test_pic_initialisation(void)
{
    start("vectored=off");
    inputs(0x10);
    assert_lines(0);
    out(PIC1, 0xff);
    assert_logged("command 0xff to an 8259A that has not been initialised");

    /* With and without ICW3 and ICW4; ICW1 clears the mask and selects IRR */
    for (int icw1 = 0x18; icw1 <= 0x1b; icw1++) {
        pic_init(icw1, 0x40, 0x00, 0x01);
        assert_in(PIC1, 0x00);
        assert_in(PIC0, 0x10);
        assert_lines(VI7);
        out(PIC1, 0x5a);
        assert_in(PIC1, 0x5a);
        assert_isr(0x00);
        assert_in(PIC0, 0x00);
    }
}

static void test_pic_inputs(void)
{
    start_polled(0);
    for (int level = 0; level < 8; level++) {
        assert_lines(0);
        assert_poll(0x00);
        inputs(1 << level);
        assert_irr(1 << level);
        assert_lines(VI7);
        assert_poll(0x80 | level);
        assert_isr(1 << level);
        assert_lines(0);
        inputs(0);
        out(PIC0, 0x20);
    }
}

static void test_pic_masks(void)
{
    start_polled(0x31);
    out(PIC1, 0x31);
    assert_lines(0);
    assert_irr(0x31);
    out(PIC1, 0x11);
    assert_poll(0x85);
    out(PIC0, 0x20);

    /* Special mask mode lets a lower level past one that is in service */
    out(PIC1, 0x00);
    assert_poll(0x80);
    out(PIC1, 0x01);
    assert_lines(0);
    out(PIC0, 0x68);
    assert_poll(0x84);
    out(PIC0, 0x20);
    assert_isr(0x01);
    out(PIC0, 0x48);
    assert_lines(0);
}

static void test_pic_nesting(void)
{
    start_polled(0x60);
    assert_poll(0x85);
    assert_poll(0x00);
    inputs(0x64);
    assert_poll(0x82);
    inputs(0x65);
    assert_poll(0x80);
    assert_isr(0x25);
    inputs(0x40);

    /* A plain EOI ends the highest level, and a specific one its own */
    out(PIC0, 0x20);
    assert_isr(0x24);
    out(PIC0, 0x65);
    assert_isr(0x04);
    out(PIC0, 0x42);
    assert_lines(0);
    out(PIC0, 0x20);
    assert_poll(0x86);

    /* Special fully nested mode lets a level interrupt itself */
    pic_init(0x19, 0x00, 0x00, 0x11);
    assert_poll(0x86);
    assert_poll(0x86);
}

static void test_pic_rotation(void)
{
    start_polled(0xff);
    for (int i = 0; i < 10; i++) {
        assert_poll(0x80 | i % 8);
        out(PIC0, 0xa0);
    }

    /* Set priority, then rotate on a specific EOI, then no rotation */
    out(PIC0, 0xc5);
    assert_poll(0x86);
    out(PIC0, 0xe6);
    assert_poll(0x87);
    out(PIC0, 0x20);
    assert_poll(0x87);
}

static void test_pic_edge_and_level(void)
{
    start_polled(0x10);
    assert_poll(0x84);
    out(PIC0, 0x20);
    assert_poll(0x84);

    /* ICW1 resets the edge sense, and a request must last until it is taken */
    pic_init(0x13, 0x00, 0, 0x01);
    assert_lines(0);
    inputs(0x00);
    inputs(0x10);
    assert_lines(VI7);
    inputs(0x00);
    assert_lines(0);
    inputs(0x10);
    assert_poll(0x84);
    out(PIC0, 0x20);
    assert_lines(0);

    /* TxRDY falls and rises as a character passes to the shift register */
    out(0x60, 'e');
    assert_poll(0x84);
}

static void assert_pulses(unsigned level, const char *expected)
{
    for (; *expected; expected++) {
        assert_hex(bus_acknowledge(level), (uint8_t)*expected);
    }
}

static void test_pic_vectors(void)
{
    /* The polled switch keeps it off the bus */
    start_polled(0x20);
    assert_pulses(0, "\xff\xff");
    assert_isr(0x00);

    start("vectored=on");
    inputs(0x20);
    pic_init(0x1b, 0x4f, 0, 0x01);
    assert_pulses(0, "\xff\x4d");
    assert_isr(0x20);

    /* With nothing to report it names IR7, and puts nothing in service */
    assert_pulses(0, "\xff\x4f");
    assert_isr(0x20);

    /* An 8080 CALL, at intervals of four and of eight */
    pic_init(0xbe, 0x12, 0, 0);
    assert_pulses(0, "\xcd\xb4\x12");
    pic_init(0xba, 0x12, 0, 0);
    assert_pulses(0, "\xcd\xa8\x12");
}

static void test_pic_auto_eoi(void)
{
    start("vectored=on");
    pic_init(0x1b, 0x40, 0, 0x03);
    inputs(0x30);
    assert_pulses(0, "\xff\x44\xff\x44");
    assert_isr(0x00);
    out(PIC0, 0x80);
    assert_pulses(0, "\xff\x44\xff\x45\xff\x44");
    out(PIC0, 0x00);
    assert_pulses(0, "\xff\x45\xff\x45");
}

static void test_pic_master_and_slave(void)
{
    /* A slave answers to its number, by its pin or by ICW4 */
    start("vectored=on,slave=on");
    inputs(0x10);
    for (int icw4 = 0x01; icw4 <= 0x09; icw4 += 0x08) {
        pic_init(0x19, 0x40, 0x03, icw4);
        assert_pulses(2, "\xff\xff");
        assert_isr(0x00);
        assert_pulses(3, "\xff\x44");
    }
    pic_init(0x1c, 0x12, 0x03, 0);
    assert_pulses(3, "\xff\x10\x12");

    pic_init(0x19, 0x40, 0x00, 0x0d);
    assert_pulses(0, "\xff");
    assert_logged("not programmed to match the master/slave switch");

    /* A master leaves the vector to the slave that it has on that input */
    start("vectored=on");
    inputs(0x30);
    pic_init(0x19, 0x40, 0x10, 0x0d);
    assert_pulses(0, "\xff\xff");
    assert_isr(0x10);
    inputs(0x20);
    out(PIC0, 0x20);
    assert_pulses(0, "\xff\x45");
}

static void test_interrupt_jumper(void)
{
    static const char *const pins[] = {
        "vi=0", "vi=1", "vi=2", "vi=3", "vi=4", "vi=5", "vi=6", "vi=7",
        "vi=int", "vi=nmi", "vi=none"
    };

    for (int i = 0; i < ARRAY_SIZE(pins); i++) {
        start(pins[i]);
        pic_init(0x1b, 0x00, 0, 0x01);
        inputs(0x80);
        assert_lines(1 << i & 0x3ff);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    rig_add("/scp/initialisation", test_initialisation);
    rig_add("/scp/recovery", test_recovery);
    rig_add("/scp/addresses", test_addresses);
    rig_add("/scp/rates", test_rates);
    rig_add("/scp/headers", test_headers);
    rig_add("/scp/two-channels", test_two_channels);
    rig_add("/scp/pic-initialisation", test_pic_initialisation);
    rig_add("/scp/pic-inputs", test_pic_inputs);
    rig_add("/scp/pic-masks", test_pic_masks);
    rig_add("/scp/pic-nesting", test_pic_nesting);
    rig_add("/scp/pic-rotation", test_pic_rotation);
    rig_add("/scp/pic-edge-and-level", test_pic_edge_and_level);
    rig_add("/scp/pic-vectors", test_pic_vectors);
    rig_add("/scp/pic-auto-eoi", test_pic_auto_eoi);
    rig_add("/scp/pic-master-and-slave", test_pic_master_and_slave);
    rig_add("/scp/interrupt-jumper", test_interrupt_jumper);
    return rig_run();
}
