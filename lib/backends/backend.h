/* SPDX-License-Identifier: MIT */
/* Region handles, as the files of the library share them. */
#ifndef TXM_INTERNAL_H
#define TXM_INTERNAL_H

#include <sys/ioctl.h>

#include "port.h"
#include "txmem.h"

/* GCC's check for a null pointer misfires once the linker relaxes this model. */
#ifdef __SANITIZE_ADDRESS__
#define TXM_THREAD_LOCAL _Thread_local
#else
#define TXM_THREAD_LOCAL \
	_Thread_local __attribute__((__tls_model__("initial-exec")))
#endif

struct txm_local;
struct txm_reader;
struct txm_watch_local;

/* Nothing in a handle changes while it is open. */
struct txm_region {
	const struct txmem_header *header;
	const u64 *versions;
	const u64 *data;
	const u8 *engine; /* its area, if the reader uses that */
	size_t window; /* bytes of address space at data */
	u64 serial; /* not zero, and unlike an address never used again */
	u64 heap; /* offset of the first page after the root */
	const struct txm_reader *reader;
	struct txm_local *local; /* stands in for the kernel if TXM_LOCAL */
	int fd; /* -1 if TXM_LOCAL */
	unsigned int flags; /* that each transaction on it has */
	bool hooked; /* its reader has hooks; if not, its reads are inline */
	bool rdonly;
};

/* open.c: as txm_open() with TXM_EXCL, but @fill runs before the name appears. */
int txm_create_filled(const char *name, unsigned flags,
		      const struct txm_options *options,
		      int (*fill)(struct txm_region *region, void *arg),
		      void *arg, struct txm_region **out);

/* region.c */
int txm_region_from_fd(int fd, bool rdonly, struct txm_region **out);
int txm_region_from_local(const struct txmem_create *args, bool rdonly,
			  struct txm_region **out);

/* local.c */
int txm_local_create(const struct txmem_create *args,
		     struct txm_region *region);
void txm_local_destroy(struct txm_local *local);
int txm_local_call(struct txm_local *local, unsigned int cmd, void *args);

/* local_watch.c. Opening returns the descriptor to poll. */
int txm_local_watch_open(struct txm_local *local, struct txm_watch_local **out);
int txm_local_watch_set(struct txm_watch_local *watch,
			const struct txmem_watch *args);
void txm_local_watch_close(struct txm_watch_local *watch);

/* engine.c */
const struct txm_reader *txm_find_reader(const char *name);

/* thread.c */
int txm_init(void);
void txm_forget_region(struct txm_region *region);

/* port.c */
int txm_port_init(void);

/* An ioctl on the region, or its equivalent for a local one. */
static inline int txm_call(const struct txm_region *region, unsigned int cmd,
			   void *args)
{
	int result;

	if (region->local)
		return txm_local_call(region->local, cmd, args);
	result = ioctl(region->fd, cmd, args);
	return unlikely(result < 0) ? -errno : result;
}

/* Bytes of data that this process can reach now. */
static inline size_t txm_mapped_size(const struct txm_region *region)
{
	/* Pairs with txm_publish_size(). */
	u64 size = port_load_acquire(&region->header->size);

	return size < region->window ? size : region->window;
}

#endif /* TXM_INTERNAL_H */
