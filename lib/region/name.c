// SPDX-License-Identifier: MIT
/* Names: finding and removing one, and what a handle remembers of its own. */
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "region.h"

struct txm_origin {
	dev_t device;
	ino_t inode; /* not used again while the region is mapped */
	char path[]; /* absolute, unless the working directory is unknown */
};

int txm_remember_name(struct txm_region *region, const char *name,
		      const struct txm_place *place)
{
	char *cwd = place->path[0] == '/' ? NULL : getcwd(NULL, 0);
	size_t size = (cwd ? strlen(cwd) + 1 : 0) + strlen(place->path) + 1;
	struct txm_origin *origin =
		malloc(sizeof(*origin) + size + strlen(name) + 1);
	struct stat file;

	if (origin)
		snprintf(origin->path, size, "%s%s%s", cwd ?: "",
			 cwd ? "/" : "", place->path);
	free(cwd);
	if (!origin)
		return -ENOMEM;
	region->origin = origin;
	region->name = strcpy(origin->path + size, name);
	if (fstat(region->fd, &file))
		return txm_blame_errno("examining %s failed", place->path);
	origin->device = file.st_dev;
	origin->inode = file.st_ino;
	return 0;
}

static int is_current(const struct txm_origin *origin)
{
	struct stat file;

	if (!origin)
		return txm_blame(-EINVAL,
				 "the handle was not opened by a name");
	if (!stat(origin->path, &file))
		return file.st_dev == origin->device &&
		       file.st_ino == origin->inode;
	if (errno == ENOENT || errno == ENOTDIR)
		return 0;
	return txm_blame_errno("examining %s failed", origin->path);
}

int txm_is_current(struct txm_region *region)
{
	return txm_failed_on(region,
			     region ? is_current(region->origin) : -EINVAL,
			     "check the name of");
}

static int find(const char *name, unsigned int flags, char *path, size_t size)
{
	const struct txm_backend *backend;
	struct txm_place place;
	int err;

	if (!name || (flags & ~(TXM_KERNEL | TXM_DIRECT)))
		return -EINVAL;
	err = txm_find_place(name, flags, &backend, &place);
	if (err)
		return err;
	close(place.dir);
	if (path && (size_t)snprintf(path, size, "%s", place.path) >= size)
		return txm_blame(-ERANGE, "its path needs %zu bytes",
				 strlen(place.path) + 1);
	return backend->kind;
}

int txm_find(const char *name, unsigned flags, char *path, size_t size)
{
	return txm_failed(find(name, flags, path, size), "find",
			  name ?: "a null name");
}

static int unlink_name(const char *name)
{
	const struct txm_backend *backend;
	struct txm_place place;
	int err = name ? txm_find_place(name, 0, &backend, &place) : -EINVAL;

	if (err)
		return err;
	/* It may be a link to a region, or have one mounted over it. */
	if (!place.ours)
		err = -EMEDIUMTYPE;
	else if (unlinkat(place.dir, place.base, 0))
		err = txm_blame_errno("removing %s failed", place.path);
	close(place.dir);
	return err;
}

int txm_unlink(const char *name)
{
	return txm_failed(unlink_name(name), "remove", name ?: "a null name");
}
