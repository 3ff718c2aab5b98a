# SPDX-License-Identifier: GPL-2.0-or-later

system_ss.add(when: ['CONFIG_S100_PCI', 'CONFIG_TCG', 'CONFIG_VIRTIO_SERIAL'],
              if_true: files(
  'time/device.c',
  'time/hold.c',
  'time/port.c',
))
system_ss.add(files('cxl-stub.c'))
