// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The two things that libudev needs of the udev daemon: its database, and its
 * copy of each uevent. A monitor listens to those copies by default, and not to
 * the kernel.
 */
#include <endian.h>
#include <linux/netlink.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "files.h"
#include "udev.h"

#define DATABASE	"/run/udev/data"
#define UDEV_EVENTS	2	/* The netlink group. */
#define MAGIC		0xfeedcafe

/* A monitor's socket filter reads the magic and the hashes, as big-endian. */
struct header {
	char prefix[8];
	uint32_t magic;
	uint32_t header_size;
	uint32_t properties_offset;
	uint32_t properties_length;
	uint32_t subsystem_hash;
	uint32_t devtype_hash;
	uint32_t tag_filter[2];
};

void udev_store(const char *number, const char *record)
{
	char path[64];

	snprintf(path, sizeof(path), DATABASE "/c%s", number);
	if (record)
		write_file(path, record);
	else
		unlink(path);
}

const char *uevent_get(const char *event, size_t length, const char *key)
{
	size_t size = strlen(key);

	for (const char *item = event; item < event + length; item += strlen(item) + 1)
		if (!strncmp(item, key, size) && item[size] == '=')
			return item + size + 1;
	return "";
}

/* MurmurHash2 with a seed of 0, which hashes "" to 0. */
static uint32_t hash(const char *text)
{
	const uint32_t factor = 0x5bd1e995;
	size_t left = strlen(text);
	uint32_t sum = left, word;

	for (; left >= sizeof(word); left -= sizeof(word), text += sizeof(word)) {
		memcpy(&word, text, sizeof(word));
		word *= factor;
		sum = sum * factor ^ (word ^ word >> 24) * factor;
	}
	if (left) {
		word = 0;
		memcpy(&word, text, left);
		sum = (sum ^ le32toh(word)) * factor;
	}
	sum = (sum ^ sum >> 13) * factor;
	return sum ^ sum >> 15;
}

static void put_record(FILE *out, const char *record)
{
	const char *before = "DEVLINKS=", *line, *end;

	for (line = record; (end = strchr(line, '\n')); line = end + 1)
		if (*line == 'E')
			fprintf(out, "%.*s%c", (int)(end - line - 2), line + 2, '\0');
	for (line = record; (end = strchr(line, '\n')); line = end + 1)
		if (*line == 'S') {
			fprintf(out, "%s/dev/%.*s", before, (int)(end - line - 2), line + 2);
			before = " ";
		}
	if (*before == ' ')
		fputc('\0', out);
}

void udev_announce(int netlink, const char *event, size_t length, const char *record)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = UDEV_EVENTS };
	struct header header = {
		.prefix = "libudev",
		.magic = htobe32(MAGIC),
		.header_size = sizeof(header),
		.properties_offset = sizeof(header),
		.subsystem_hash = htobe32(hash(uevent_get(event, length, "SUBSYSTEM"))),
		.devtype_hash = htobe32(hash(uevent_get(event, length, "DEVTYPE"))),
	};
	size_t size;
	char *message;
	FILE *out = open_memstream(&message, &size);

	if (!out)
		return;
	fwrite(&header, sizeof(header), 1, out);
	/* The kernel's first item is ACTION@DEVPATH, which is no property. */
	for (const char *item = event; (item += strlen(item) + 1) < event + length;)
		if (!strncmp(item, "DEVNAME=", strlen("DEVNAME=")))
			fprintf(out, "DEVNAME=/dev/%s%c", strchr(item, '=') + 1, '\0');
		else
			fwrite(item, strlen(item) + 1, 1, out);
	put_record(out, record ?: "");
	if (!fclose(out)) {
		((struct header *)message)->properties_length = size - sizeof(header);
		sendto(netlink, message, size, MSG_DONTWAIT, (struct sockaddr *)&address,
		       sizeof(address));
	}
	free(message);
}
