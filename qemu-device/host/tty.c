/*
 * RS-232 line: a host tty as the far end of the cable
 *
 * SPDX-License-Identifier: GPL-2.0-or-later
 */

/*
 * The serial chardev's ioctls are not used. They support only a few rates,
 * cannot report a break or an error, and block the machine while sending a
 * break.
 */

#include "qemu/osdep.h"
#include <sys/ioctl.h>
#include <asm/termbits.h>
#include "chardev/char-fd.h"
#include "io/channel-file.h"
#include "qemu/error-report.h"
#include "qemu/timer.h"
#include "host.h"

#define POLL_NS (10 * SCALE_MS)

/* PARMRK escapes this byte, and starts a break or an error with it */
#define MARK 0xff

typedef struct Tty {
    int fd;
    bool has_lines;         /* a pty has none, and acts as a modem */
    bool warned;
    Rs232Event poll;
    unsigned marked;        /* how much of a PARMRK sequence has come */

    /* What the tty is set to */
    tcflag_t cflag;
    uint32_t rate;
    int lines;
    bool in_break;

    bool break_due;
    int64_t break_since;
} Tty;

bool rs232_chardev_is_tty(CharFrontend *chr)
{
    return object_dynamic_cast(OBJECT(qemu_chr_fe_get_driver(chr)),
                               TYPE_CHARDEV_SERIAL);
}

/* The flag of the nearest standard rate, such as B19200 for 19800 */
static tcflag_t rate_flag(uint32_t rate)
{
    static const uint32_t rates[] = {
        0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600,
        19200, 38400, 57600, 115200,
    };

    for (unsigned i = B50; i < ARRAY_SIZE(rates); i++) {
        if (ABS((int64_t)rate - rates[i]) <= rates[i] / 32) {
            return i <= B38400 ? i : B57600 + (i - B38400 - 1);
        }
    }
    return BOTHER;
}

static tcflag_t wanted_cflag(const Rs232Format *f, uint32_t rate)
{
    static const tcflag_t sizes[] = { CS5, CS6, CS7, CS8 };
    static const tcflag_t parities[] = {
        [RS232_PARITY_ODD] = PARENB | PARODD,
        [RS232_PARITY_EVEN] = PARENB,
        [RS232_PARITY_MARK] = PARENB | CMSPAR | PARODD,
        [RS232_PARITY_SPACE] = PARENB | CMSPAR,
    };

    return CREAD | CLOCAL | rate_flag(rate) | sizes[f->data_bits - 5] |
           parities[f->parity] | (f->stop_halves > 2 ? CSTOPB : 0);
}

static void tty_set_format(Rs232Host *h, tcflag_t cflag, uint32_t rate)
{
    Tty *t = h->state;
    struct termios2 tio = {
        .c_iflag = INPCK | PARMRK,
        .c_cflag = cflag,
        .c_cc[VMIN] = 1,
        .c_ispeed = rate,
        .c_ospeed = rate,
    };

    t->cflag = cflag;
    t->rate = rate;
    if (ioctl(t->fd, TCSETS2, &tio) < 0 && !t->warned) {
        t->warned = true;
        warn_report("chardev '%s': cannot set the rate and format: %s",
                    h->end.name, strerror(errno));
    }
}

static bool tty_drained(Rs232Host *h)
{
    Tty *t = h->state;
    int queued = 0, lsr = TIOCSER_TEMT;

    ioctl(t->fd, TIOCOUTQ, &queued);
    ioctl(t->fd, TIOCSERGETLSR, &lsr);
    return fifo8_is_empty(&h->output) && !queued && lsr & TIOCSER_TEMT;
}

/* Returns false while a break lasts, or a change waits for the tty to drain */
static bool tty_apply(Rs232Host *h)
{
    Tty *t = h->state;
    uint32_t rate = rs232_rate(h->end.config.rx.bit_ps);
    tcflag_t cflag = wanted_cflag(&h->end.config.format, rate);

    if (t->in_break) {
        /* This is unsigned, as loading a snapshot can take the clock back */
        uint64_t age = rs232_now() - t->break_since;

        if (h->end.rx.spacing || age < 3 * rs232_rx_frame_ns(&h->end)) {
            return false;
        }
        ioctl(t->fd, TIOCCBRK);
        t->in_break = false;
    }
    if (!t->break_due && cflag == t->cflag && rate == t->rate) {
        return true;
    }
    if (!tty_drained(h)) {
        return false;
    }
    if (cflag != t->cflag || rate != t->rate) {
        tty_set_format(h, cflag, rate);
    }
    if (t->break_due) {
        ioctl(t->fd, TIOCSBRK);
        t->break_due = false;
        t->in_break = true;
        t->break_since = rs232_now();
    }
    return !t->in_break;
}

/* The tty replaces the chip's connector, so the lines do not cross */
static void tty_exchange_lines(Rs232Host *h)
{
    Tty *t = h->state;
    int lines = (h->end.inputs & RS232_CTS ? TIOCM_RTS : 0) |
                (h->end.inputs & RS232_DSR ? TIOCM_DTR : 0);

    if (lines != t->lines) {
        t->lines = lines;
        ioctl(t->fd, TIOCMSET, &lines);
    }
    if (ioctl(t->fd, TIOCMGET, &lines) < 0) {
        lines = 0;
    }
    h->outputs = (lines & TIOCM_CTS ? RS232_CTS : 0) |
                 (lines & TIOCM_DSR ? RS232_DSR : 0) |
                 (lines & TIOCM_CAR ? RS232_DCD : 0) |
                 (lines & TIOCM_RNG ? RS232_RI : 0);
}

static void tty_changed(Rs232Host *h)
{
    Tty *t = h->state;
    bool watched = t->has_lines &&
                   (h->end.inputs || rs232_rx_attended(h->end.far));

    if (t->has_lines) {
        tty_exchange_lines(h);
    }
    h->rx_stopped = !tty_apply(h);
    if (!watched && !h->rx_stopped) {
        rs232_event_cancel(&t->poll);
    } else if (t->poll.due > rs232_now() + POLL_NS) {
        rs232_event_set(&t->poll, rs232_now() + POLL_NS, 0);
    }
}

static void tty_poll(void *opaque)
{
    rs232_host_changed(opaque);
}

static void tty_decode(Rs232Host *h, uint8_t byte)
{
    Tty *t = h->state;

    if (t->marked == 2 && !byte) {
        rs232_host_step(h, RS232_STEP_BREAK, true);
        rs232_host_step(h, RS232_STEP_BREAK, false);
    } else if (t->marked == 2) {
        rs232_host_step(h, RS232_STEP_DATA, byte | RS232_TX_SPOILT);
    } else if (byte == (t->marked ? 0 : MARK)) {
        t->marked++;
        return;
    } else {
        rs232_host_step(h, RS232_STEP_DATA, byte);
    }
    t->marked = 0;
}

static void tty_encode(Rs232Host *h, unsigned ch)
{
    Tty *t = h->state;

    if (ch & RS232_RX_BREAK) {
        t->break_due = true;
        tty_changed(h);
    } else {
        rs232_protocol_raw.encode(h, ch);
    }
}

/* Discarding it keeps close() from waiting another 30 seconds */
static size_t tty_unsent(Rs232Host *h, bool discard)
{
    Tty *t = h->state;
    int queued = 0;

    ioctl(t->fd, TIOCOUTQ, &queued);
    if (queued && discard) {
        ioctl(t->fd, TCFLSH, TCOFLUSH);
    }
    return queued;
}

static void tty_init(Rs232Host *h)
{
    FDChardev *chr = FD_CHARDEV(qemu_chr_fe_get_driver(h->chr));
    Tty *t = h->state;

    t->fd = QIO_CHANNEL_FILE(chr->ioc_out)->fd;
    t->has_lines = ioctl(t->fd, TIOCMGET, &t->lines) == 0;
    t->lines = -1;
    rs232_event_init(&t->poll, tty_poll, h);
}

static void tty_finalize(Rs232Host *h)
{
    Tty *t = h->state;

    if (t->in_break) {
        ioctl(t->fd, TIOCCBRK);
    }
    rs232_event_cancel(&t->poll);
}

const Rs232Protocol rs232_protocol_tty = {
    .state_size = sizeof(Tty),
    .init = tty_init,
    .finalize = tty_finalize,
    .decode = tty_decode,
    .encode = tty_encode,
    .changed = tty_changed,
    .unsent = tty_unsent,
};
