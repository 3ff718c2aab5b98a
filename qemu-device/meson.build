# SPDX-License-Identifier: GPL-2.0-or-later

system_ss.add(when: 'CONFIG_S100', if_true: files(
  'bus/board.c',
  'bus/bridge.c',
  'bus/bus.c',
  'bus/lies.c',
  'bus/notes.c',
  'common/checked.c',
  'common/choice.c',
  'common/hold.c',
  'host/chardev.c',
  'host/drain.c',
  'host/host.c',
  'host/listener.c',
  'host/pty.c',
  'host/rfc2217.c',
  'host/steps.c',
  'host/tty.c',
  'line/alarm.c',
  'line/backlog.c',
  'line/clock.c',
  'line/end.c',
  'line/fault.c',
  'line/frame.c',
  'line/log.c',
  'line/receiver.c',
  'line/recorder.c',
  'line/rs485.c',
  'line/sync.c',
  'line/vmstate.c',
  'port/inject.c',
  'port/port.c',
  'port/properties.c',
  'port/report.c',
  'port/rewire.c',
  'port/vmstate.c',
  'port/wiring.c',
))
system_ss.add(when: 'CONFIG_S100_ISA', if_true: files('bus/isa.c'))
system_ss.add(when: 'CONFIG_S100_PCI', if_true: files('bus/pci.c'))

system_ss.add(when: 'CONFIG_USB_FT232R', if_true: files(
  'adapter/ft232r.c',
  'adapter/usb.c',
))

system_ss.add(when: 'CONFIG_I8251A', if_true: files('chips/i8251a.c'))
system_ss.add(when: 'CONFIG_I8259A', if_true: files('chips/i8259a.c'))
system_ss.add(when: 'CONFIG_INS8250', if_true: files('chips/ins8250.c'))
system_ss.add(when: 'CONFIG_SCN2651', if_true: files('chips/scn2651.c'))

system_ss.add(when: 'CONFIG_HEATH_WH8_47', if_true: files(
  'disk/controller.c',
  'disk/cpm.c',
  'disk/drive.c',
  'disk/file.c',
  'disk/format.c',
  'disk/image.c',
  'disk/imd.c',
  'disk/port.c',
  'disk/probe.c',
  'disk/trailer.c',
))

system_ss.add(when: 'CONFIG_COMPUPRO_IF3', if_true: files('boards/compupro-if3.c'))
system_ss.add(when: 'CONFIG_HEATH_WH8_47', if_true: files('boards/heath-wh8-47.c'))
system_ss.add(when: 'CONFIG_IMS_480', if_true: files('boards/ims-480.c'))
system_ss.add(when: 'CONFIG_SCP_MULTIPORT', if_true: files('boards/scp-multiport.c'))
system_ss.add(when: 'CONFIG_SSM_IO8', if_true: files('boards/ssm-io8.c'))
