# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's CPU and memory."""

import os
import subprocess
from pathlib import Path

from helpers.runner import RunnerTest, vm

# GCC turns these into AVX2, FMA, BMI2, LZCNT and POPCNT instructions.
PROGRAM = r"""
#include <immintrin.h>
#include <stdio.h>

int main(int two, char **argv)
{
    __m256i ints = _mm256_set1_epi32(two);
    __m256 floats = _mm256_set1_ps(two);

    printf("%d %g %u %u %d\n",
           _mm256_extract_epi32(_mm256_sllv_epi32(ints, ints), 7),
           _mm256_fmadd_ps(floats, floats, floats)[7], _pdep_u32(two, 0xf0),
           _lzcnt_u32(two), __builtin_popcount(two + 5));
}
"""


class Machine(RunnerTest):
    def test_an_x86_64_v3_program_runs_in_the_least_memory(self):
        subprocess.run(["gcc", "-O2", "-march=x86-64-v3", "-xc", "-"],
                       input=PROGRAM, text=True, cwd=self.dir, check=True)
        done = vm("--board", "none", "--accel", "tcg", "--memory", "128M",
                  "--", "sh", "-ec",
                  "./a.out two; ld.so --help | grep x86-64-v3; "
                  "head -n1 /proc/meminfo", cwd=self.dir)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        result, level, memory = done.stdout.decode().splitlines()
        self.assertEqual(result, "8 6 32 30 3")
        self.assertIn("supported", level)
        self.assertIn(int(memory.split()[1]) >> 10, range(32, 128))

    def test_accel_kvm_never_falls_back_to_emulation(self):
        done = vm("--board", "none", "--accel", "kvm", "--", "cat",
                  "/sys/devices/system/clocksource/clocksource0/"
                  "available_clocksource")
        flags = set(Path("/proc/cpuinfo").read_text().split())
        if os.access("/dev/kvm", os.R_OK | os.W_OK) and flags & {"vmx", "svm"}:
            self.assertIn(b"kvm-clock", done.stdout)
        else:
            self.assertRefused(done, "--accel kvm: /dev/kvm: ")
