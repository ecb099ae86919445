// SPDX-License-Identifier: MIT
/* Opening and closing handles: options, names and descriptors. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "lib/readers/readers.h"
#include "region.h"

#define DEFAULT_CAPACITY (sizeof(void *) < 8 ? 256ULL << 20 : 64ULL << 30)
#define DEFAULT_ROOT_SIZE 4096
#define DEFAULT_MODE 0600
#define UNNAMED "an unnamed region"

/* One call that opens a region, with its arguments checked. */
struct opening {
	const struct txm_backend *backend;
	const char *name; /* or NULL */
	unsigned int flags;
	struct txmem_create args;
	u64 root_size; /* that the caller needs of an existing region, or 0 */
	bool whole; /* the caller chose the capacity */
	mode_t mode;
	txm_fill_fn *fill; /* or NULL */
	void *arg;
};

static u64 larger(u64 a, u64 b)
{
	return a > b ? a : b;
}

static int parse_options(const struct txm_options *options,
			 struct txmem_create *args)
{
	const char *engine = options->engine ?: "";

	for (size_t i = 0; i < ARRAY_SIZE(options->reserved); i++)
		if (options->reserved[i])
			return txm_blame(
				-EINVAL,
				"a reserved option is set: start the options from { 0 }");
	if (options->mode & ~0777)
		return txm_blame(
			-EINVAL,
			"the mode %#o has more than permission bits: write it in octal, as in 0660",
			options->mode);
	if (*engine && !txm_find_reader(engine))
		return txm_blame(
			-EPROTONOSUPPORT,
			"no such engine as '%s': 'txmem engines' lists them",
			engine);

	memset(args, 0, sizeof(*args));
	memcpy(args->engine, engine, strlen(engine));
	args->deadline_ns = options->deadline_ms * 1000000ULL;
	args->history = options->history;
	args->root_size = options->root_size ?: DEFAULT_ROOT_SIZE;
	args->size = larger(options->size, args->root_size);
	args->capacity = options->capacity ?:
					     larger(args->size, DEFAULT_CAPACITY);
	return 0;
}

static struct txm_region *new_handle(const struct opening *how)
{
	struct txm_region *region = calloc(1, sizeof(*region));
	static u64 opened;

	if (!region)
		return NULL;
	region->backend = how->backend;
	region->fd = -1;
	region->name = UNNAMED;
	region->serial = __atomic_add_fetch(&opened, 1, __ATOMIC_RELAXED);
	region->rdonly = how->flags & TXM_RDONLY;
	region->flags = region->rdonly ? TXM_TX_READONLY : 0;
	return region;
}

static int read_header(struct txm_region *region)
{
	const struct txmem_header *header = region->header;

	region->reader = region->backend->read_locked ?
				 &txm_helped_reader :
				 txm_find_reader(header->engine);
	if (!region->reader)
		return -EPROTONOSUPPORT;
	region->heap = (header->root_size + TXMEM_SIZE_UNIT - 1) /
		       TXMEM_SIZE_UNIT * TXMEM_SIZE_UNIT;
	region->hooked = region->reader->commit;
	return region->rdonly && region->reader->readers_write ? -ENOLCK : 0;
}

void txm_close(struct txm_region *region)
{
	if (!region)
		return;
	txm_forget_region(region);
	region->backend->close(region);
	txm_release_window(region);
	port_close_fd(region->fd, region);
	free(region->origin);
	free(region->image);
	free(region);
}

static int hand_over(struct txm_region *region, int err,
		     struct txm_region **out)
{
	if (err)
		txm_close(region);
	else
		*out = region;
	return err;
}

/* The rest of the root's last page is unused, so a root may grow into that. */
static int check_root(const struct opening *how,
		      const struct txm_region *region)
{
	if (how->root_size <= region->heap)
		return 0;
	return txm_blame(
		-EINVAL,
		"its root has %llu bytes, and root_size asks for %llu: ask for no more, or make a new region",
		(unsigned long long)region->header->root_size,
		(unsigned long long)how->root_size);
}

/* Takes @fd over, and closes it on failure. */
static int attach(const struct opening *how, const struct txm_place *place,
		  int fd, struct txm_region **out)
{
	struct txm_region *region = new_handle(how);
	int err;

	if (!region) {
		close(fd);
		return -ENOMEM;
	}
	region->fd = fd;
	err = place ? txm_remember_name(region, how->name, place) : 0;
	if (!err)
		err = how->backend->attach(region) ?: read_header(region);
	if (!err)
		err = check_root(how, region);
	/* Only now, since to keep a descriptor marks its file. */
	region->fd = -1;
	if (err)
		close(fd);
	else
		err = txm_keep_fd(region, fd);
	return hand_over(region, err, out);
}

static int link_tmpfile(int fd, int dir, const char *base)
{
	char path[48];

	if (!linkat(fd, "", dir, base, AT_EMPTY_PATH))
		return 0;
	/* Before Linux 6.10, that needs a capability. */
	if (errno == ENOENT) {
		snprintf(path, sizeof(path), "/proc/thread-self/fd/%d", fd);
		if (!linkat(AT_FDCWD, path, dir, base, AT_SYMLINK_FOLLOW))
			return 0;
		if (errno == ENOENT && access("/proc/thread-self", F_OK))
			return txm_blame(
				-ENOENT,
				"this kernel needs /proc to name a region: mount it");
	}
	return errno == EEXIST || errno == EDQUOT ?
		       -errno :
		       txm_blame_errno("naming it failed");
}

/* Says which of the options a backend refused with @err, if any. */
static int blame_options(const struct txmem_create *args, int err)
{
	if (err == -EFBIG && args->capacity > TXMEM_MAX_CAPACITY)
		return txm_blame(
			err, "the capacity is too large: the most is 128 GiB");
	if (err != -EINVAL)
		return err;
	if (args->size > args->capacity)
		return txm_blame(
			err,
			"%llu bytes do not fit a capacity of %llu: raise that, or lower size and root_size",
			(unsigned long long)args->size,
			(unsigned long long)args->capacity);
	if (args->deadline_ns > TXMEM_MAX_DEADLINE_NS)
		return txm_blame(
			err, "the deadline is too long: the most is an hour");
	if (args->history && (args->history < TXMEM_MIN_HISTORY ||
			      args->history > TXMEM_MAX_HISTORY))
		return txm_blame(
			err,
			"the history is out of range: give 8 KiB to 64 GiB");
	return err;
}

/* The name appears last, so a creator that dies or fails leaves nothing. */
static int create(const struct opening *how, const struct txm_place *place,
		  struct txm_region **out)
{
	struct txm_region *region;
	int err;

	/* Spare the memory of a region that could not be named. */
	if (place &&
	    !faccessat(place->dir, place->base, F_OK, AT_SYMLINK_NOFOLLOW))
		return -EEXIST;
	if (place && !place->ours)
		return -ENOMEDIUM;
	region = new_handle(how);
	if (!region)
		return -ENOMEM;
	region->whole = how->whole;
	err = how->backend->create(region, place, &how->args, how->mode);
	err = err ? blame_options(&how->args, err) : read_header(region);
	if (!err && place)
		err = txm_remember_name(region, how->name, place);
	if (!err && how->fill)
		err = how->fill(region, how->arg);
	if (!err && place)
		err = link_tmpfile(region->fd, place->dir, place->base);
	return hand_over(region, err, out);
}

static int blame_opening(const struct txm_place *place)
{
	if (errno == ENOENT)
		return txm_blame(
			-ENOENT,
			"no such region as %s: check the name, or create it",
			place->path);
	if (errno == EACCES)
		return txm_blame(
			-EACCES,
			"permission denied: check the owner and mode of %s;"
			" TXM_RDONLY needs only permission to read",
			place->path);
	return txm_blame_errno("opening %s failed", place->path);
}

static bool is_dangling(const struct txm_place *place)
{
	char first;

	return readlinkat(place->dir, place->base, &first, 1) > 0 &&
	       faccessat(place->dir, place->base, F_OK, 0);
}

static int open_in(const struct opening *how, const struct txm_place *place,
		   struct txm_region **out)
{
	int access = how->flags & TXM_RDONLY ? O_RDONLY : O_RDWR;

	if (how->flags & TXM_EXCL)
		return create(how, place, out);
	for (;;) {
		int fd = openat(place->dir, place->base,
				access | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
		int err;

		if (fd >= 0)
			return attach(how, place, fd, out);
		if (errno != ENOENT || !(how->flags & TXM_CREATE))
			return blame_opening(place);
		/* If another creator wins, open what it made. */
		err = create(how, place, out);
		if (err != -EEXIST)
			return err;
		if (is_dangling(place))
			return txm_blame(
				-ENOENT,
				"%s is a symbolic link that leads nowhere: remove it",
				place->path);
	}
}

static int open_region(struct opening *how, const char *name,
		       const struct txm_options *options,
		       struct txm_region **out)
{
	static const struct txm_options defaults;
	struct txm_place place;
	int err;

	err = txm_backend_for(how->flags, &how->backend);
	if (err)
		return err;
	if ((how->flags & ~(TXM_CREATE | TXM_EXCL | TXM_RDONLY | TXM_KINDS)) ||
	    (how->flags & (TXM_CREATE | TXM_EXCL)) == TXM_EXCL)
		return txm_blame(
			-EINVAL,
			"the flags %#x are unknown, or have TXM_EXCL without TXM_CREATE",
			how->flags);
	if (name && !how->backend->locate)
		return txm_blame(-EINVAL,
				 "a TXM_LOCAL region has no name: pass NULL");
	options = options ?: &defaults;
	how->name = name;
	how->root_size = options->root_size;
	/* The capacity in a dump was chosen for some other process. */
	how->whole = options->capacity && !how->fill;
	how->mode = options->mode ?: DEFAULT_MODE;
	err = parse_options(options, &how->args) ?: txm_init();
	if (err || !name)
		return err ?: create(how, NULL, out);
	err = how->backend->locate(name, &place);
	if (err)
		return err;
	err = open_in(how, &place, out);
	close(place.dir);
	return err;
}

int txm_open(const char *name, unsigned flags,
	     const struct txm_options *options, struct txm_region **out)
{
	struct opening how = { .flags = flags };

	if (out)
		*out = NULL;
	return txm_failed(out ? open_region(&how, name, options, out) : -EINVAL,
			  "open", name ?: UNNAMED);
}

int txm_create_filled(const char *name, unsigned flags,
		      const struct txm_options *options, txm_fill_fn *fill,
		      void *arg, struct txm_region **out)
{
	struct opening how = { .flags = flags | TXM_CREATE | TXM_EXCL,
			       .fill = fill,
			       .arg = arg };

	return open_region(&how, name, options, out);
}

static int open_fd(int fd, unsigned flags, struct txm_region **out)
{
	struct opening how = { .flags = flags };
	int access, err;

	if (!out)
		return -EINVAL;
	*out = NULL;
	if (flags & ~(TXM_RDONLY | TXM_KERNEL | TXM_DIRECT))
		return -EINVAL;
	err = txm_backend_for(flags, &how.backend) ?: txm_init();
	if (err)
		return err;
	access = fcntl(fd, F_GETFL);
	if (access < 0)
		return txm_blame_errno("examining descriptor %d failed", fd);
	if ((access & O_ACCMODE) == O_RDONLY)
		how.flags |= TXM_RDONLY;
	fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
	return fd < 0 ? txm_blame_errno("duplicating it failed") :
			attach(&how, NULL, fd, out);
}

int txm_open_fd(int fd, unsigned flags, struct txm_region **out)
{
	return txm_failed(open_fd(fd, flags, out), "open a descriptor", NULL);
}
