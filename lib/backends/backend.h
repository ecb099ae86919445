/* SPDX-License-Identifier: MIT */
/*
 * A backend is one kind of region. The rest of the library reaches it only
 * through its table of operations, and never asks which kind it has.
 */
#ifndef TXM_BACKEND_H
#define TXM_BACKEND_H

#include <limits.h>
#include <sys/types.h>

#include "core/history.h"
#include "lib/error/error.h"

#include <txmem.h>

/* The library defines the functions that txmem_flags.h stands in front of. */
#undef txm_atomic
#undef txm_begin
#undef txm_open
#undef txm_open_fd
#undef txm_restore
#undef txm_map_open
#undef txm_tree_open
#undef txm_queue_open

struct txm_image;
struct txm_origin;
struct txm_reader;

/* A handle. Nothing in it but @image changes while it is open. */
struct txm_region {
	/* The backend fills these in. */
	const struct txmem_header *header;
	const u64 *versions;
	const u64 *data;
	const u8 *engine; /* its area, if userspace may read that */
	size_t window; /* bytes of address space at data */
	u64 versions_at, data_at; /* in the file, if there is one */
	u64 copy; /* differs in a copy of that file, which has the same header */
	void *state; /* the backend's own */
	int fd; /* from txm_keep_fd(), or -1 */

	const struct txm_backend *backend;
	const struct txm_reader *reader;
	u64 serial; /* not zero, and unlike an address never used again */
	u64 heap; /* offset of the first page after the root */
	unsigned int flags; /* that each transaction on it has */
	bool hooked; /* its reader has hooks; if not, its reads are inline */
	bool rdonly;

	const char *name; /* for messages; never NULL */
	struct txm_origin *origin; /* where that led, or NULL */
	struct txm_image *image; /* of its last checkpoint, or NULL */

	/* For window.c. */
	size_t spare; /* bytes of address space that it keeps for growth */
	bool counted; /* among the handles that share that space */
	bool whole; /* its maker gave the capacity, so all of that is mapped */
	bool unlocked; /* mapped in spite of mlockall(); see txm_map_area() */
};

/* Where a name is, or would be. */
struct txm_place {
	int dir;
	const char *base; /* the part of the name that is within dir */
	bool ours; /* the backend can make regions there, and remove them */
	char path[PATH_MAX]; /* of the directory and the base together */
};

struct txm_watch {
	struct txm_region *region;
	void *state; /* the backend's own */
	int fd; /* -1 until it is first set */
};

/* An open snapshot. Its backend fills in the first four. */
struct txm_snapshot {
	struct txmem_snapshot args;
	struct txm_history history;
	struct txm_region *twin; /* a handle to read past locks with, or NULL */
	void *state; /* the backend's own */
	const struct txm_backend *backend;
	bool inherited; /* this is a forked child's copy */
	bool unlogged; /* its transaction need not remember its reads */
};

/* Who wrote the value that a read found. */
struct txm_sighting {
	u64 stamp; /* greater than any snapshot if its commit has none yet */
	u64 author; /* that commit, if the value is not in place; or 0 */
};

/* @passed is NULL, or lists authors that count as within @snapshot, up to a 0. */
static inline bool txm_is_within(const struct txm_sighting *seen, u64 snapshot,
				 const u64 *passed)
{
	if (likely(seen->stamp <= snapshot))
		return true;
	for (; passed && *passed; passed++)
		if (*passed == seen->author)
			return true;
	return false;
}

/*
 * Each operation returns 0 or a negative errno. One that takes a structure of
 * <linux/txmem.h> does what that header says of the matching ioctl.
 */
struct txm_backend {
	unsigned int kind; /* its flag for txm_open() */
	const char *engine; /* the only one that it has, or NULL if it has all */
	bool has_old_peers; /* release 0.1.0 can open its regions */

	/* Opens the directory for a name. NULL if regions have no names. */
	int (*locate)(const char *name, struct txm_place *out);
	/* Whether that name is one of its regions: 0, -EMEDIUMTYPE or an errno. */
	int (*recognize)(const struct txm_place *place);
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

	/*
	 * A backend whose commits can stall has these four instead, for a stripe
	 * whose version word is locked. The first copies its committed value and,
	 * if @tidy, may give it a new stamp. The second is txm_is_within() for a
	 * stripe that has been read. The third stands in for the version word in
	 * the sum of a watch. The last waits until the value is in place.
	 * Its commits get the list of those passed in args->versions.
	 */
	int (*read_locked)(struct txm_region *region, u32 stripe, bool tidy,
			   u64 *words, struct txm_sighting *seen);
	bool (*is_unchanged)(struct txm_region *region, u32 stripe,
			     u64 snapshot, const u64 *passed);
	u64 (*digest)(struct txm_region *region, u32 stripe);
	int (*fence)(struct txm_region *region, u32 stripe);

	/*
	 * For a region whose header gives a history. The second has a NULL @region
	 * if that may have been closed, or is the parent's.
	 */
	int (*open_snapshot)(struct txm_region *region,
			     struct txm_snapshot *snapshot);
	void (*close_snapshot)(struct txm_region *region,
			       struct txm_snapshot *snapshot);

	int (*grow)(struct txm_region *region, u64 size);
	/* Returns how many pages it took. With a count of 0, it only answers. */
	int (*trim)(struct txm_region *region, struct txmem_trim *args);
	/* For pages of 4 KiB, if txm_has_holes(). NULL if that is never so. */
	int (*fill)(struct txm_region *region, u64 offset, u64 size);
	int (*note)(struct txm_region *region, struct txmem_note *args);
	int (*stats)(struct txm_region *region, struct txmem_stats *out);
	/* Returns how many there are. */
	int (*holders)(struct txm_region *region, struct txmem_holders *args);

	/*
	 * Sleeps until a watch set from @args would be readable or, unless it is
	 * 0, port_now() is @until. It takes no descriptor, and is a cancellation
	 * point: clean up with pthread_cleanup_push(), as musl does not unwind.
	 */
	int (*sleep)(struct txm_region *region, struct txmem_watch *args,
		     u64 until);
	/* The first call gives the watch its descriptor; see port_keep_fd(). */
	int (*set_watch)(struct txm_watch *watch, struct txmem_watch *args);
	/* Not a cancellation point. The watch may never have been set. */
	void (*close_watch)(struct txm_watch *watch);
};

extern const struct txm_backend txm_kernel_backend, txm_direct_backend,
	txm_local_backend;

/* The flags that choose a backend. */
#define TXM_KINDS (TXM_KERNEL | TXM_DIRECT | TXM_LOCAL)

/* find.c */
int txm_backend_for(unsigned int flags, const struct txm_backend **out);
int txm_find_place(const char *name, unsigned int flags,
		   const struct txm_backend **backend, struct txm_place *place);

/* backend.c */
int txm_open_place(const char *name, const char *directory,
		   struct txm_place *out);

/*
 * Makes @fd the handle's, off 0, 1 and 2, or closes it. txm_close() closes it
 * unless the program already has. Before any other use of it that could harm
 * another file, txm_check_fd() gives -EBADF if so.
 */
int txm_keep_fd(struct txm_region *region, int fd);
int txm_check_fd(const struct txm_region *region);
int txm_fd_is_lost(void);

/* The error of a trim whose pages this process has locked. */
int txm_blame_locked(void);

/* txm_failed(), for a call on a handle that may be NULL. */
int txm_failed_on(const struct txm_region *region, int result,
		  const char *operation);

/* window.c */

/*
 * Sets region->window, from region->header, for a region of @size bytes whose
 * areas will each be mapped @copies times. That is its capacity, or less as
 * address space runs short. txm_close() releases it.
 */
int txm_choose_window(struct txm_region *region, u64 size, unsigned int copies);
void txm_release_window(struct txm_region *region);

/* Blames -EOVERFLOW on a window that is less than @size. */
int txm_outgrown(const struct txm_region *region, u64 size);

/*
 * Maps @fd shared or, if that is -1, private memory. Under mlockall(MCL_FUTURE),
 * what is too large to lock is mapped unlocked, and region->unlocked set.
 */
int txm_map_area(struct txm_region *region, u64 size, int prot, int fd,
		 u64 offset, void **out);
void txm_unmap_area(const void *area, u64 size);

/* Whether a trim may have left some page of the data without memory. */
static inline bool txm_has_holes(const struct txmem_header *header)
{
	return __atomic_load_n(&header->trimmed, __ATOMIC_RELAXED);
}

/* The length of the lowest run of set bits, which starts at bit *@first. */
static inline unsigned int txm_first_run(u64 bits, unsigned int *first)
{
	*first = __builtin_ctzll(bits);
	return ~bits ? __builtin_ctzll(~(bits >> *first)) : 64;
}

/* @count is not 0. */
static inline u64 txm_run_bits(unsigned int first, unsigned int count)
{
	return ~0ULL >> (64 - count) << first;
}

/*
 * Frees the page tables of the data and the versions, which come back as they are
 * read. For a handle that has a file and only one user. After an error, close it.
 */
int txm_drop_page_tables(struct txm_region *region);

/* Bytes of data that this process can reach now. */
static inline size_t txm_mapped_size(const struct txm_region *region)
{
	/* Pairs with txm_publish_size(). */
	u64 size = port_load_acquire(&region->header->size);

	return size < region->window ? size : region->window;
}

#endif /* TXM_BACKEND_H */
