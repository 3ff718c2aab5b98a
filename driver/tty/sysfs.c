// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A port's sysfs files; see Documentation/ABI/testing/sysfs-tty-io8.
 */
#include <linux/device.h>
#include <linux/kstrtox.h>
#include <linux/string.h>
#include <linux/sysfs.h>

#include "../boards/board.h"
#include "modem.h"
#include "sysfs.h"

static const char *const io8_sync_modes[] = {
	[IO8_SYNC_OFF] = "off",
	[IO8_SYNC_SINGLE] = "single",
	[IO8_SYNC_DOUBLE] = "double",
	[IO8_SYNC_TRANSPARENT] = "transparent",
};

static const char *const io8_sync_clocks[] = { "internal", "external" };

static struct io8_port *io8_dev_port(struct device *dev)
{
	struct uart_state *state = container_of(dev_get_drvdata(dev),
						struct uart_state, port);

	return to_io8_port(state->uart_port);
}

static struct io8_channel *io8_dev_chan(struct device *dev)
{
	return io8_dev_port(dev)->chan;
}

static ssize_t board_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", io8_dev_chan(dev)->board->type->name);
}
static DEVICE_ATTR_RO(board);

static ssize_t chip_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", io8_dev_chan(dev)->chip->name);
}
static DEVICE_ATTR_RO(chip);

static ssize_t slot_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", io8_dev_chan(dev)->board->slot);
}
static DEVICE_ATTR_RO(slot);

static ssize_t channel_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", io8_dev_chan(dev)->index);
}
static DEVICE_ATTR_RO(channel);

static ssize_t carrier_from_dsr_show(struct device *dev, struct device_attribute *attr,
				     char *buf)
{
	return sysfs_emit(buf, "%d\n", io8_dev_port(dev)->carrier_from_dsr);
}

static ssize_t carrier_from_dsr_store(struct device *dev, struct device_attribute *attr,
				      const char *buf, size_t count)
{
	struct io8_port *port = io8_dev_port(dev);
	bool on;

	if (kstrtobool(buf, &on))
		return -EINVAL;

	uart_port_lock_irq(&port->uart);
	port->carrier_from_dsr = on;
	if (port->state == IO8_PORT_OPEN)
		io8_modem_read(port);
	uart_port_unlock_irq(&port->uart);
	return count;
}
static DEVICE_ATTR_RW(carrier_from_dsr);

static ssize_t rx_trig_bytes_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", io8_dev_chan(dev)->rx_trigger);
}

static ssize_t rx_trig_bytes_store(struct device *dev, struct device_attribute *attr,
				   const char *buf, size_t count)
{
	struct io8_port *port = io8_dev_port(dev);
	u8 bytes;
	int err;

	err = kstrtou8(buf, 10, &bytes);
	if (err)
		return err;

	uart_port_lock_irq(&port->uart);
	port->chan->chip->set_rx_trigger(port->chan, bytes);
	uart_port_unlock_irq(&port->uart);
	return count;
}
static DEVICE_ATTR_RW(rx_trig_bytes);

/* Refuse changes while the port is open, as the rate can depend on these settings */
static ssize_t io8_sync_store(struct device *dev, const char *buf, size_t count,
			      int (*parse)(struct io8_sync *sync, const char *buf))
{
	struct tty_port *tport = dev_get_drvdata(dev);
	struct io8_port *port = io8_dev_port(dev);
	struct io8_channel *chan = port->chan;
	struct io8_sync sync;
	int err;

	mutex_lock(&tport->mutex);
	sync = chan->sync;
	if (parse(&sync, buf) < 0 || !chan->chip->sync_valid(chan, &sync)) {
		err = -EINVAL;
	} else if (tty_port_initialized(tport) || tty_port_suspended(tport) ||
		   uart_console(&port->uart) || port->uart.rs485.flags & SER_RS485_ENABLED) {
		err = -EBUSY;
	} else {
		uart_port_lock_irq(&port->uart);
		chan->sync = sync;
		uart_port_unlock_irq(&port->uart);
		err = 0;
	}
	mutex_unlock(&tport->mutex);

	return err ? err : count;
}

#define IO8_SYNC_ATTR(name)							\
static ssize_t name##_store(struct device *dev, struct device_attribute *attr,	\
			    const char *buf, size_t count)			\
{										\
	return io8_sync_store(dev, buf, count, name##_parse);			\
}										\
static DEVICE_ATTR_RW(name)

static ssize_t sync_mode_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", io8_sync_modes[io8_dev_chan(dev)->sync.mode]);
}

static int sync_mode_parse(struct io8_sync *sync, const char *buf)
{
	int mode = sysfs_match_string(io8_sync_modes, buf);

	sync->mode = mode;
	return mode;
}

IO8_SYNC_ATTR(sync_mode);

static ssize_t sync_chars_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%*ph\n", IO8_SYNC_CHARS, io8_dev_chan(dev)->sync.chars);
}

/* One to three bytes in hex; those left out stay as they are */
static int sync_chars_parse(struct io8_sync *sync, const char *buf)
{
	unsigned int i;

	for (i = 0; i < IO8_SYNC_CHARS; i++) {
		if (hex2bin(&sync->chars[i], buf, 1))
			break;
		buf = skip_spaces(buf + 2);
		if (!*buf)
			return 0;
	}
	return -EINVAL;
}

IO8_SYNC_ATTR(sync_chars);

static ssize_t sync_clock_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", io8_sync_clocks[io8_dev_chan(dev)->sync.external]);
}

static int sync_clock_parse(struct io8_sync *sync, const char *buf)
{
	int clock = sysfs_match_string(io8_sync_clocks, buf);

	sync->external = clock;
	return clock;
}

IO8_SYNC_ATTR(sync_clock);

static ssize_t sync_strip_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", io8_dev_chan(dev)->sync.strip);
}

static int sync_strip_parse(struct io8_sync *sync, const char *buf)
{
	return kstrtobool(buf, &sync->strip);
}

IO8_SYNC_ATTR(sync_strip);

static ssize_t timer_hz_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", io8_dev_chan(dev)->board->tick_hz);
}
static DEVICE_ATTR_RO(timer_hz);

static ssize_t timer_ticks_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct io8_board *board = io8_dev_chan(dev)->board;
	u64 ticks;

	spin_lock_irq(&board->bridge->service_lock);
	ticks = board->ticks;
	spin_unlock_irq(&board->bridge->service_lock);

	return sysfs_emit(buf, "%llu\n", ticks);
}
static DEVICE_ATTR_RO(timer_ticks);

static ssize_t timer_enable_show(struct device *dev, struct device_attribute *attr,
				 char *buf)
{
	return sysfs_emit(buf, "%d\n", !!READ_ONCE(io8_dev_chan(dev)->board->tick_file));
}

static ssize_t timer_enable_store(struct device *dev, struct device_attribute *attr,
				  const char *buf, size_t count)
{
	struct kernfs_node *file = NULL;
	bool on;

	if (kstrtobool(buf, &on))
		return -EINVAL;

	if (on) {
		file = sysfs_get_dirent(dev->kobj.sd, dev_attr_timer_ticks.attr.name);
		if (!file)
			return -ENODEV;
	}
	io8_board_count_ticks(io8_dev_chan(dev)->board, file);
	return count;
}
static DEVICE_ATTR_RW(timer_enable);

static struct attribute *io8_port_attrs[] = {
	&dev_attr_board.attr,
	&dev_attr_chip.attr,
	&dev_attr_slot.attr,
	&dev_attr_channel.attr,
	&dev_attr_carrier_from_dsr.attr,
	&dev_attr_rx_trig_bytes.attr,
	&dev_attr_sync_mode.attr,
	&dev_attr_sync_chars.attr,
	&dev_attr_sync_clock.attr,
	&dev_attr_sync_strip.attr,
	&dev_attr_timer_hz.attr,
	&dev_attr_timer_ticks.attr,
	&dev_attr_timer_enable.attr,
	NULL
};

static umode_t io8_port_attr_visible(struct kobject *kobj, struct attribute *attr, int n)
{
	struct io8_channel *chan = io8_dev_chan(kobj_to_dev(kobj));
	bool visible = true;

	if (attr == &dev_attr_carrier_from_dsr.attr)
		visible = !chan->chip->has_dcd;
	else if (attr == &dev_attr_rx_trig_bytes.attr)
		visible = chan->chip->set_rx_trigger;
	else if (strstarts(attr->name, "sync_"))
		visible = chan->options & S100_OPTION_SYNC && chan->chip->sync_valid;
	else if (strstarts(attr->name, "timer_"))
		visible = chan->board->tick_hz && !chan->index;

	return visible ? attr->mode : 0;
}

struct attribute_group io8_port_group = {
	.attrs = io8_port_attrs,
	.is_visible = io8_port_attr_visible,
};
