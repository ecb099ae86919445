/* SPDX-License-Identifier: GPL-2.0 */
/* The module's parameters, and other files that take one value. */
#ifndef TXM_KNOBS_H
#define TXM_KNOBS_H

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define PARAMETER(name) "/sys/module/txmem/parameters/" name

/* Returns 0 or a negative errno. */
static inline int knob_set(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY);
	int err = fd < 0 || write(fd, value, strlen(value)) < 0 ? -errno : 0;

	close(fd);
	return err;
}

#endif /* TXM_KNOBS_H */
