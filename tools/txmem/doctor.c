// SPDX-License-Identifier: MIT
/* txmem doctor */
#include <linux/magic.h>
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
		return "this kernel cannot load modules: use another, or direct regions";
	return NULL;
}

static const char *check_module(void)
{
	if (!access("/sys/module/txmem", F_OK) || !access(DEVICE, F_OK))
		return NULL;
	return txm_strerror(-ENODEV);
}

static int try_commit(unsigned int kind)
{
	struct txm_region *region;
	int err = txm_open(NULL, kind, NULL, &region) ?:
			  txm_store_once(region, txm_root(region), 1);

	txm_close(region);
	return err;
}

static const char *check_device(void)
{
	int err = try_commit(TXM_KERNEL);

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

	if (statfs(region_directory(TXM_KERNEL), &fs) ||
	    fs.f_type != TXMEM_MAGIC)
		return txm_strerror(-ENOMEDIUM);
	if (access(region_directory(TXM_KERNEL), W_OK | X_OK))
		return "you may not make regions in txmemfs: run 'sudo adduser $USER txmem' and log in again";
	return NULL;
}

static const char *check_direct(void)
{
	struct statfs fs;

	if (statfs(region_directory(TXM_DIRECT), &fs) ||
	    fs.f_type != TMPFS_MAGIC)
		return "named direct regions need a tmpfs: mount one on /dev/shm, or set TXMEM_DIR to one";
	if (access(region_directory(TXM_DIRECT), W_OK | X_OK))
		return "you may not make files in /dev/shm, or in $TXMEM_DIR: set that to a directory of yours on a tmpfs";
	return try_commit(TXM_DIRECT) ? txm_last_error() : NULL;
}

int cmd_doctor(int argc, char **argv)
{
	static const struct {
		const char *name;
		const char *(*run)(void);
		unsigned int kind;
	} checks[] = {
		{ "kernel", check_kernel, TXM_KERNEL },
		{ "module", check_module, TXM_KERNEL },
		{ "device", check_device, TXM_KERNEL },
		{ "mount", check_mount, TXM_KERNEL },
		{ "direct", check_direct, TXM_DIRECT },
	};
	bool any = false;
	bool json = false;
	const struct syntax syntax = {
		"doctor [--json] [--direct]\n\n"
		"Checks that you can use txmem here, and says how to fix what is missing. Exits\n"
		"with 1 if kernel regions lack anything or, with --direct, if direct regions do.",
		0,
		0,
		{ { "json", .given = &json } },
	};
	int status = 0;

	parse_command(argc, argv, &syntax);
	for (size_t i = 0; i < sizeof(checks) / sizeof(*checks); i++) {
		const char *problem;

		if (chosen_kind() && chosen_kind() != checks[i].kind)
			continue;
		problem = checks[i].run();
		if (json) {
			printf("%s{\"check\": \"%s\", \"ok\": %s, \"problem\": ",
			       any ? ",\n " : "[", checks[i].name,
			       problem ? "false" : "true");
			put_json(problem, stdout);
			putchar('}');
		} else {
			printf("%-7s %s\n", checks[i].name, problem ?: "ok");
		}
		any = true;
		if (problem && checks[i].kind == (chosen_kind() ?: TXM_KERNEL))
			status = EXIT_NO;
	}
	fputs(json ? "]\n" : "", stdout);
	return status;
}
