// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The links and properties that udev's rules give on a real system: those of
 * tools/70-io8.rules for a board's port, and udev's own for a USB adapter.
 */
#include <ctype.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "files.h"
#include "rules.h"

#define VENDOR_ID	"0403"
#define MODEL_ID	"6001"
#define MAX_ADAPTERS	15
#define STRING_SIZE	128
/* From the tty's directory, through the usb-serial port and the interface. */
#define TO_USB_DEVICE	"/../../../.."

struct usb_strings {
	char vendor[STRING_SIZE];
	char model[STRING_SIZE];
	char serial[STRING_SIZE];
};

/* What udev's path_id gives: the platform device, or the last PCI function. */
static void path_id(const char *dir, char *id, size_t size)
{
	char *rest = strdupa(dir);
	const char *parent = "";

	*id = '\0';
	for (char *part; (part = strsep(&rest, "/")); parent = part) {
		if (!strcmp(parent, "platform"))
			snprintf(id, size, "platform-%s", part);
		else if (strlen(part) == 12 && !fnmatch("????:??:??.?", part, 0))
			snprintf(id, size, "pci-%s", part);
	}
}

bool rules_board_port(FILE *record, const char *dir)
{
	char bridge[40], board[32], slot[8], channel[8];

	if (read_file(dir, "board", board, sizeof(board)) <= 0 ||
	    read_file(dir, "slot", slot, sizeof(slot)) <= 0 ||
	    read_file(dir, "channel", channel, sizeof(channel)) <= 0)
		return false;
	path_id(dir, bridge, sizeof(bridge));
	fprintf(record, "S:serial/by-path/%s-slot%s-%s-port%s\n", bridge, slot, board, channel);
	fprintf(record, "S:serial/by-id/io8-%s-%s\n", board, basename(dir));
	fprintf(record, "E:ID_PATH=%s\nE:ID_MM_DEVICE_IGNORE=1\nE:ID_MM_PORT_IGNORE=1\n", bridge);
	return true;
}

static bool is_plain(char c)
{
	return isalnum(c) || strchr("#+-.:=@_", c);
}

/* Trim the text, and put one _ for each run of spaces and each odd character. */
static void make_plain(char *text)
{
	char *out = text;

	for (const char *in = text + strspn(text, " "); *in; in++)
		if (*in != ' ' || (in[1] && in[1] != ' '))
			*out++ = is_plain(*in) ? *in : '_';
	*out = '\0';
}

static void put_encoded(FILE *record, const char *key, const char *text)
{
	fprintf(record, "E:%s=", key);
	for (; *text; text++)
		fprintf(record, is_plain(*text) ? "%c" : "\\x%02x", *text);
	fputc('\n', record);
}

static bool has_value(const char *dir, const char *name, const char *value)
{
	char text[16];

	return read_file(dir, name, text, sizeof(text)) > 0 && !strcmp(text, value);
}

/* What udev's usb_id gives. It leaves the strings as they are in a link. */
static bool usb_id(FILE *record, const char *dir, struct usb_strings *usb, int *adapter)
{
	char revision[8], socket[16];

	if (!has_value(dir, "idVendor", VENDOR_ID) || !has_value(dir, "idProduct", MODEL_ID) ||
	    read_file(dir, "bcdDevice", revision, sizeof(revision)) <= 0 ||
	    read_file(dir, "devpath", socket, sizeof(socket)) <= 0 ||
	    read_file(dir, "manufacturer", usb->vendor, STRING_SIZE) <= 0 ||
	    read_file(dir, "product", usb->model, STRING_SIZE) <= 0 ||
	    read_file(dir, "serial", usb->serial, STRING_SIZE) <= 0)
		return false;
	/* The runner puts usbN in the root hub's socket N + 1. */
	*adapter = atoi(socket) - 1;
	if (*adapter < 0 || *adapter >= MAX_ADAPTERS)
		return false;

	put_encoded(record, "ID_VENDOR_ENC", usb->vendor);
	put_encoded(record, "ID_MODEL_ENC", usb->model);
	make_plain(usb->vendor);
	make_plain(usb->model);
	make_plain(usb->serial);
	fprintf(record, "E:ID_BUS=usb\nE:ID_VENDOR=%s\nE:ID_MODEL=%s\n", usb->vendor, usb->model);
	fprintf(record, "E:ID_VENDOR_ID=" VENDOR_ID "\nE:ID_MODEL_ID=" MODEL_ID "\n");
	fprintf(record, "E:ID_SERIAL=%s_%s_%s\n", usb->vendor, usb->model, usb->serial);
	fprintf(record, "E:ID_SERIAL_SHORT=%s\nE:ID_REVISION=%s\n", usb->serial, revision);
	fprintf(record, "E:ID_USB_INTERFACES=:ffffff:\n");
	return true;
}

bool rules_adapter(FILE *record, const char *dir, int *adapter)
{
	struct usb_strings usb;

	return usb_id(record, dir, &usb, adapter);
}

bool rules_adapter_port(FILE *record, const char *dir, int *adapter)
{
	char parent[PATH_MAX], controller[40], path[64];
	struct usb_strings usb;

	snprintf(parent, sizeof(parent), "%s" TO_USB_DEVICE, dir);
	if (!usb_id(record, parent, &usb, adapter))
		return false;
	path_id(dir, controller, sizeof(controller));
	snprintf(path, sizeof(path), "%s-usb-0:%d:1.0", controller, *adapter + 1);
	fprintf(record, "S:serial/by-path/%s-port0\n", path);
	fprintf(record, "S:serial/by-id/usb-%s_%s_%s-if00-port0\n", usb.vendor, usb.model,
		usb.serial);
	fprintf(record, "E:ID_PATH=%s\nE:ID_TYPE=generic\n", path);
	fprintf(record, "E:ID_USB_INTERFACE_NUM=00\nE:ID_USB_DRIVER=ftdi_sio\n");
	return true;
}
