/* SPDX-License-Identifier: MIT */
/*
 * A backend is one kind of region. The rest of the library reaches it only
 * through its table of operations, and never asks which kind it has.
 */
#ifndef TXM_BACKEND_H
#define TXM_BACKEND_H

#include <sys/types.h>

#include "core/port.h"

#include <txmem.h>

struct txm_reader;

/* A handle. Nothing in it changes while it is open. */
struct txm_region {
	/* The backend fills these in. */
	const struct txmem_header *header;
	const u64 *versions;
	const u64 *data;
	const u8 *engine; /* its area, if userspace may read that */
	size_t window; /* bytes of address space at data */
	void *state; /* the backend's own */
	int fd; /* or -1 */

	const struct txm_backend *backend;
	const struct txm_reader *reader;
	u64 serial; /* not zero, and unlike an address never used again */
	u64 heap; /* offset of the first page after the root */
	unsigned int flags; /* that each transaction on it has */
	bool hooked; /* its reader has hooks; if not, its reads are inline */
	bool rdonly;
};

/* Where a name is, or would be. */
struct txm_place {
	int dir;
	const char *base; /* the part of the name that is within dir */
	bool ours; /* the backend can make regions there, and remove them */
};

struct txm_watch {
	struct txm_region *region;
	void *state; /* the backend's own */
	int fd; /* -1 until it is first set */
};

/*
 * Each operation returns 0 or a negative errno. One that takes a structure of
 * <linux/txmem.h> does what that header says of the matching ioctl.
 */
struct txm_backend {
	/* Opens the directory for a name. NULL if regions have no names. */
	int (*locate)(const char *name, struct txm_place *out);
	/*
	 * Makes a region that has no name. Given a @place, its descriptor can be
	 * linked there later. @close follows even if this or @attach fails.
	 */
	int (*create)(struct txm_region *region, const struct txm_place *place,
		      const struct txmem_create *args, mode_t mode);
	/* Maps the region behind region->fd. NULL if regions have no descriptor. */
	int (*attach)(struct txm_region *region);
	void (*close)(struct txm_region *region);

	int (*commit)(struct txm_region *region, struct txmem_commit *args);
	/* If NULL, a commit cannot be left for a batch or for io_uring. */
	int (*batch)(struct txm_region *region, struct txmem_batch *args);
	int (*abort)(struct txm_region *region, struct txmem_abort *args);
	int (*priority)(struct txm_region *region, struct txmem_priority *args);
	int (*access)(struct txm_region *region, struct txmem_access *args);
	/* One turn, the @spins-th, of a wait for the commit that locked @version. */
	void (*await_commit)(u64 version, unsigned int spins);

	int (*grow)(struct txm_region *region, u64 size);
	int (*stats)(struct txm_region *region, struct txmem_stats *out);
	/* Returns how many there are. */
	int (*holders)(struct txm_region *region, struct txmem_holders *args);

	/* The first call gives the watch its descriptor. */
	int (*set_watch)(struct txm_watch *watch, struct txmem_watch *args);
	/* Not a cancellation point. The watch may never have been set. */
	void (*close_watch)(struct txm_watch *watch);
};

extern const struct txm_backend txm_kernel_backend, txm_local_backend;

/* backend.c */
const struct txm_backend *txm_backend_for(unsigned int flags);
int txm_open_place(const char *name, const char *directory,
		   struct txm_place *out);

/* Bytes of data that this process can reach now. */
static inline size_t txm_mapped_size(const struct txm_region *region)
{
	/* Pairs with txm_publish_size(). */
	u64 size = port_load_acquire(&region->header->size);

	return size < region->window ? size : region->window;
}

#endif /* TXM_BACKEND_H */
