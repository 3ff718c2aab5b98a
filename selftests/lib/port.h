/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * One port, as the tests use it. A helper that returns false has said why.
 */
#ifndef IO8_TEST_PORT_H
#define IO8_TEST_PORT_H

#include <asm/termbits.h>
#include <linux/serial.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/ioctl.h>

#include "kselftest.h"

#define MAX_PORTS	256

/* The C library's headers lack these */
#define TIOCM_OUT1	0x2000
#define TIOCM_OUT2	0x4000
#define TIOCM_LOOP	0x8000

/*
 * Waits count polls and not time, so that a pause of the whole guest neither times
 * a test out nor counts as silence.
 */
#define POLL_MS		10
#define TIMEOUT_POLLS	2000
#define QUIET_POLLS	15

/* True as soon as @condition is, and false if that never happens */
#define eventually(condition) ({				\
	int polls_ = TIMEOUT_POLLS;				\
								\
	while (!(condition) && --polls_)			\
		poll_sleep();					\
	polls_ > 0;						\
})

/* True if @condition holds for long enough that it would have changed */
#define stays(condition) ({					\
	int polls_ = QUIET_POLLS;				\
								\
	while ((condition) && --polls_)				\
		poll_sleep();					\
	polls_ == 0;						\
})

/* A 16550A counts as an 8250 with a larger @fifo_size */
enum chip { CHIP_8251A, CHIP_2651, CHIP_8250, CHIP_UNKNOWN };

struct port {
	int n;
	int fd;			/* non-blocking, or -1 */
	enum chip chip;
	int fifo_size;
	char board[32];
};

struct rate {
	tcflag_t code;
	unsigned int baud;
};

/* B50 to B230400, in order; the last entry is zero */
extern const struct rate standard_rates[];

void poll_sleep(void);
double now(void);
__printf(1, 2) bool complain(const char *format, ...);

/* /sys/class/tty/ttyIO8@n/@name. The text lasts until the thread's next call. */
int attr_open(int n, const char *name, int flags);
bool attr_exists(int n, const char *name);
const char *attr_text(int n, const char *name);
long attr_number(int n, const char *name);
/* Returns 0 or an errno */
int attr_write(int n, const char *name, const char *text);

bool port_exists(int n);
/* It exists, has a chip that works, and is no console */
bool port_usable(int n);
/* How often its bridge's IRQ has fired, or -1 */
long port_interrupts(int n);

/* open(2) alone, with O_RDWR and O_NOCTTY */
int port_node(int n, int flags);
/* These leave termios as it is */
bool port_open(struct port *port, int n);
void port_close(struct port *port);

struct termios2 port_termios(struct port *port);
/* Raw mode, with these flags and CREAD, CLOCAL and HUPCL */
bool port_set(struct port *port, tcflag_t cflag, tcflag_t iflag);
bool port_change(struct port *port, tcflag_t clear, tcflag_t set);
/* These return the rate that termios reports afterwards */
tcflag_t port_set_rate(struct port *port, tcflag_t code);
unsigned int port_set_bother(struct port *port, unsigned int baud);

/* TIOCM_* */
int port_lines(struct port *port);
bool port_drive(struct port *port, int lines, bool on);
struct serial_icounter_struct port_counts(struct port *port);
int port_errors(struct port *port);
int port_inq(struct port *port);
int port_outq(struct port *port);

bool port_send(struct port *port, const void *data, size_t size);
bool port_drain(struct port *port);
bool port_receive(struct port *port, void *data, size_t size);
/* The next bytes to arrive are these */
bool port_expect(struct port *port, const void *data, size_t size);

/* For string literals, which may hold zeros */
#define send_text(port, text)	port_send(port, text, sizeof(text) - 1)
#define expect_text(port, text)	port_expect(port, text, sizeof(text) - 1)

/* A few bytes get from @from to @to, with nothing before them */
bool port_reaches(struct port *from, struct port *to);

#endif /* IO8_TEST_PORT_H */
