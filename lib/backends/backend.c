// SPDX-License-Identifier: MIT
/* The choice of a backend, and the rules for names that all of them follow. */
#include <fcntl.h>
#include <limits.h>

#include "backend.h"

/* @flags are those of txm_open(). */
const struct txm_backend *txm_backend_for(unsigned int flags)
{
	return flags & TXM_LOCAL ? &txm_local_backend : &txm_kernel_backend;
}

/* A name with a slash is a path. Any other is a file in @directory. */
int txm_open_place(const char *name, const char *directory,
		   struct txm_place *out)
{
	const char *slash = strrchr(name, '/'),
		   *base = slash ? slash + 1 : name;
	char parent[PATH_MAX];

	*out = (struct txm_place){ .dir = -1, .base = base };
	if (!*base || !strcmp(base, ".") || !strcmp(base, ".."))
		return -EINVAL;
	if (slash) {
		if ((size_t)(base - name) >= sizeof(parent))
			return -ENAMETOOLONG;
		memcpy(parent, name, base - name);
		parent[base - name] = '\0';
		directory = parent;
	}
	out->dir = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
	return out->dir < 0 ? -errno : 0;
}
