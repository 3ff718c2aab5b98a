// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A static glibc still loads the modules that the host's nsswitch.conf names,
 * and those of another glibc can crash it. Keep to the two that are built in.
 */
#include <nss.h>

static void __attribute__((constructor)) use_built_in_services(void)
{
	__nss_configure_lookup("hosts", "files dns");
	__nss_configure_lookup("services", "files");
	__nss_configure_lookup("passwd", "files");
	__nss_configure_lookup("group", "files");
}
