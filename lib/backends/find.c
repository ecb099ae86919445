// SPDX-License-Identifier: MIT
/* Which kind of region is meant: by flags, by the environment, or by what exists. */
#include <unistd.h>

#include "backend.h"

/* Returns NULL if nothing says. */
static const struct txm_backend *named_by(unsigned int flags)
{
	const char *direct = secure_getenv("TXMEM_DIRECT");

	if (flags & TXM_LOCAL)
		return &txm_local_backend;
	if (flags & TXM_KERNEL)
		return &txm_kernel_backend;
	if ((flags & TXM_DIRECT) || (direct && *direct && strcmp(direct, "0")))
		return &txm_direct_backend;
	return NULL;
}

/* @flags are those of txm_open(). */
int txm_backend_for(unsigned int flags, const struct txm_backend **out)
{
	unsigned int kinds = flags & TXM_KINDS;

	*out = named_by(flags) ?: &txm_kernel_backend;
	if (kinds & (kinds - 1))
		return txm_blame(
			-EINVAL,
			"a region has one kind: give at most one of TXM_KERNEL, TXM_DIRECT and TXM_LOCAL");
	return 0;
}

/* Leaves the directory open only on success. */
static int find_in(const struct txm_backend *backend, const char *name,
		   struct txm_place *place)
{
	int err = backend->locate(name, place);

	if (err)
		return err;
	err = backend->recognize(place);
	if (!err)
		return 0;
	close(place->dir);
	if (err == -ENOENT)
		return txm_blame(err, "no such region as %s: check the name",
				 place->path);
	if (err == -EMEDIUMTYPE)
		return txm_blame(err, "%s is not a region: check the name",
				 place->path);
	errno = -err;
	return txm_blame_errno("examining %s failed", place->path);
}

/* With no region of either kind, reports on the kind that has a home there. */
static int blame_neither(const char *name, int kernel_err, int direct_err,
			 struct txm_place *place,
			 const struct txm_place *direct)
{
	bool homeless = kernel_err == -ENODEV || kernel_err == -ENOMEDIUM;

	if (homeless && direct->ours &&
	    (direct_err != -ENOENT || !strcmp(place->path, direct->path)))
		return find_in(&txm_direct_backend, name, place);
	if (kernel_err == -ENODEV)
		return txm_blame(
			kernel_err,
			"no such direct region as %s, and the txmem module is not loaded: check the name, or run 'sudo modprobe txmem'",
			direct->path);
	return find_in(&txm_kernel_backend, name, place);
}

/* Finds an existing region. On success, the caller closes place->dir. */
int txm_find_place(const char *name, unsigned int flags,
		   const struct txm_backend **backend, struct txm_place *place)
{
	int err = txm_backend_for(flags, backend), direct_err;
	struct txm_place direct;

	if (err || named_by(flags))
		return err ?: find_in(*backend, name, place);
	err = find_in(&txm_kernel_backend, name, place);
	direct_err = find_in(&txm_direct_backend, name, &direct);
	txm_forgive();
	if (!err && !direct_err) {
		close(place->dir);
		close(direct.dir);
		return txm_blame(
			-ENOTUNIQ,
			"there is a kernel region %s and a direct region %s: say which, as by its path",
			place->path, direct.path);
	}
	if (!direct_err) {
		*backend = &txm_direct_backend;
		*place = direct;
		return 0;
	}
	if (!err)
		return 0;
	err = blame_neither(name, err, direct_err, place, &direct);
	/* One has appeared since, which is as if this call had come first. */
	if (!err)
		close(place->dir);
	return err ?: -ENOENT;
}
