// SPDX-License-Identifier: MIT
/* txmem doctor */
#include <linux/txmem.h>
#include <sys/utsname.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "regions.h"

#define DEVICE "/dev/txmem"

/* Each returns NULL, or what is wrong and its cure. */

static const char *check_kernel(void)
{
	unsigned int major = 0, minor = 0;
	struct utsname system;

	if (!uname(&system) &&
	    sscanf(system.release, "%u.%u", &major, &minor) == 2 &&
	    major * 1000 + minor < 6001)
		return "txmem needs Linux 6.1 or later: upgrade the kernel";
	if (access("/proc/modules", F_OK) && !access("/proc/self", F_OK) &&
	    access(DEVICE, F_OK))
		return "this kernel cannot load modules: use another, or TXM_LOCAL regions";
	return NULL;
}

static const char *check_module(void)
{
	if (!access("/sys/module/txmem", F_OK) || !access(DEVICE, F_OK))
		return NULL;
	return txm_strerror(-ENODEV);
}

static const char *check_device(void)
{
	struct txm_region *region;
	int err = txm_open(NULL, 0, NULL, &region) ?:
			  txm_store_once(region, txm_root(region), 1);

	txm_close(region);
	if (err == -ENODEV)
		return "there is no " DEVICE
		       ": load the module or, in a container, pass the device in";
	if (err == -EACCES)
		return "you may not open " DEVICE
		       ": run 'sudo adduser $USER txmem' and log in again";
	return err ? txm_last_error() : NULL;
}

static const char *check_mount(void)
{
	struct statfs fs;

	if (statfs(region_directory(), &fs) || fs.f_type != TXMEM_MAGIC)
		return txm_strerror(-ENOMEDIUM);
	if (access(region_directory(), W_OK | X_OK))
		return "you may not make regions in txmemfs: run 'sudo adduser $USER txmem' and log in again";
	return NULL;
}

int cmd_doctor(int argc, char **argv)
{
	static const struct {
		const char *name;
		const char *(*run)(void);
	} checks[] = {
		{ "kernel", check_kernel },
		{ "module", check_module },
		{ "device", check_device },
		{ "mount", check_mount },
	};
	bool json = false;
	const struct syntax syntax = {
		"doctor [--json]\n\n"
		"Checks that you can use txmem here, and says how to fix what is missing. Exits\n"
		"with 1 if anything is.",
		0,
		0,
		{ { "json", .given = &json } },
	};
	int status = 0;

	parse_command(argc, argv, &syntax);
	for (size_t i = 0; i < sizeof(checks) / sizeof(*checks); i++) {
		const char *problem = checks[i].run();

		if (json) {
			printf("%s{\"check\": \"%s\", \"ok\": %s, \"problem\": ",
			       i ? ",\n " : "[", checks[i].name,
			       problem ? "false" : "true");
			put_json(problem, stdout);
			putchar('}');
		} else {
			printf("%-7s %s\n", checks[i].name, problem ?: "ok");
		}
		if (problem)
			status = EXIT_NO;
	}
	fputs(json ? "]\n" : "", stdout);
	return status;
}
