// SPDX-License-Identifier: MIT
/* The rules for names and descriptors that all backends follow. */
#include <fcntl.h>
#include <stdio.h>

#include "backend.h"

/* A name with a slash is a path. Any other is a file in @directory. */
int txm_open_place(const char *name, const char *directory,
		   struct txm_place *out)
{
	const char *slash = strrchr(name, '/'),
		   *base = slash ? slash + 1 : name;
	char parent[PATH_MAX];

	*out = (struct txm_place){ .dir = -1, .base = base };
	if (!*base || !strcmp(base, ".") || !strcmp(base, ".."))
		return txm_blame(
			-EINVAL,
			"a region's name may not be empty, '.' or '..', or end in a slash");
	if (snprintf(out->path, sizeof(out->path), "%s%s%s",
		     slash ? "" : directory, slash ? "" : "/",
		     name) >= (int)sizeof(out->path))
		return -ENAMETOOLONG;
	if (slash) {
		memcpy(parent, name, base - name);
		parent[base - name] = '\0';
		directory = parent;
	}
	out->dir = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
	return out->dir < 0 ? txm_blame_errno("opening the directory %s failed",
					      directory) :
			      0;
}

int txm_keep_fd(struct txm_region *region, int fd)
{
	fd = port_keep_fd(fd, region);
	if (fd < 0) {
		errno = -fd;
		return txm_blame_errno("keeping its descriptor failed");
	}
	region->fd = fd;
	return 0;
}

int txm_fd_is_lost(void)
{
	return txm_blame(
		-EBADF,
		"the program has closed the handle's descriptor: open regions"
		" after closing descriptors, or spare the one from txm_fd()");
}

int txm_check_fd(const struct txm_region *region)
{
	return port_owns_fd(region->fd, region) ? 0 : txm_fd_is_lost();
}

int txm_blame_locked(void)
{
	return txm_blame(
		-EPERM,
		"this process has locked the region's memory: unlock it, or trim from another process");
}

int txm_failed_on(const struct txm_region *region, int result,
		  const char *operation)
{
	return txm_failed(result, operation,
			  region ? region->name : "a null handle");
}
