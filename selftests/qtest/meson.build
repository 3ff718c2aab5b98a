# SPDX-License-Identifier: GPL-2.0-or-later

s100_helpers = static_library('s100-helpers', genh + files(
  'disk.c',
  'rig.c',
  'uart.c',
), include_directories: '..', dependencies: qemuutil.partial_dependency(
  compile_args: true, includes: true, sources: true))

foreach name : [
  'bridge-test',
  'config-test',
  'fault-test',
  'h47-port-test',
  'h47-test',
  'i8251a-test',
  'if3-test',
  'ins8250-test',
  'io8-test',
  'line-test',
  'migration-test',
  'ns16550a-test',
  'overclock-test',
  'rewire-test',
  'rs485-test',
  'sampling-test',
  'scp-test',
  'sync-test',
]
  executable(name, name + '.c', include_directories: '..',
             objects: s100_helpers.extract_all_objects(recursive: false),
             dependencies: [qemuutil, qos])
endforeach
