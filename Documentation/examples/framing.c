// SPDX-License-Identifier: GPL-2.0-or-later
/* Check that a framing error reaches a program that asks for it. */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

static int open_port(const char *path)
{
	int fd = open(path, O_RDWR | O_NOCTTY);
	struct termios settings;

	if (fd < 0 || tcgetattr(fd, &settings))
		err(1, "%s", path);
	cfmakeraw(&settings);
	cfsetspeed(&settings, B115200);
	settings.c_iflag |= INPCK | PARMRK;
	if (tcsetattr(fd, TCSANOW, &settings))
		err(1, "%s", path);
	return fd;
}

int main(void)
{
	int device = open_port("/dev/ttyIO80");
	int host = open_port("/dev/ttyIO81");
	char got[3];

	if (system("io8-line 1 framing-error"))
		return 1;
	if (write(device, "A", 1) != 1 || read(host, got, 3) != 3)
		errx(1, "the character did not arrive with a mark");
	if (memcmp(got, "\377\0A", 3))
		errx(1, "the mark is wrong");
	puts("the framing error was reported");
	return 0;
}
