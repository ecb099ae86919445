// SPDX-License-Identifier: MIT
/* Finding and making regions: options, names and the device. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "internal.h"

#define DEVICE "/dev/txmem"
#define DEFAULT_DIR "/run/txmem"
#define DEFAULT_CAPACITY (sizeof(void *) < 8 ? 256ULL << 20 : 64ULL << 30)
#define DEFAULT_ROOT_SIZE 4096
#define DEFAULT_MODE 0600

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
			return -EINVAL;
	if (options->mode & ~0777)
		return -EINVAL;
	if (*engine && !txm_find_reader(engine))
		return -EPROTONOSUPPORT;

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

/* A container may have txmemfs and no device, or the device and no /sys. */
static bool module_is_loaded(void)
{
	return !access(DEVICE, F_OK) || !access("/sys/module/txmem", F_OK);
}

static bool in_txmemfs(int fd)
{
	struct statfs fs;

	return !fstatfs(fd, &fs) && fs.f_type == TXMEM_MAGIC;
}

/*
 * Opens the txmemfs directory that holds @name, and points @base at the part of
 * @name that is within it.
 */
static int open_directory(const char *name, const char **base)
{
	const char *slash = strrchr(name, '/'), *path;
	char parent[PATH_MAX];
	int dir;

	*base = slash ? slash + 1 : name;
	if (!**base || !strcmp(*base, ".") || !strcmp(*base, ".."))
		return -EINVAL;
	if (slash) {
		if ((size_t)(*base - name) >= sizeof(parent))
			return -ENAMETOOLONG;
		memcpy(parent, name, *base - name);
		parent[*base - name] = '\0';
		path = parent;
	} else {
		path = secure_getenv("TXMEM_DIR");
		if (!path || !*path)
			path = DEFAULT_DIR;
	}

	dir = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (dir < 0) {
		if (errno != ENOENT)
			return -errno;
		if (!module_is_loaded())
			return -ENODEV;
		return slash ? -ENOENT : -ENOMEDIUM;
	}
	if (in_txmemfs(dir))
		return dir;
	/* A single region may be bind-mounted into any directory. */
	if (!faccessat(dir, *base, F_OK, 0) && module_is_loaded())
		return dir;
	close(dir);
	return module_is_loaded() ? -ENOMEDIUM : -ENODEV;
}

static int link_tmpfile(int fd, int dir, const char *base)
{
	char path[48];

	if (!linkat(fd, "", dir, base, AT_EMPTY_PATH))
		return 0;
	if (errno != ENOENT)
		return -errno;
	/* Before Linux 6.10, that needs a capability. */
	snprintf(path, sizeof(path), "/proc/thread-self/fd/%d", fd);
	return linkat(AT_FDCWD, path, dir, base, AT_SYMLINK_FOLLOW) ? -errno :
								      0;
}

/* Returns a descriptor for a region that is yet to be named @base. */
static int create_unnamed(int dir, const char *base,
			  const struct txmem_create *args, mode_t mode)
{
	int fd, err;

	/* Spare the memory of a region that could not be named. */
	if (!faccessat(dir, base, F_OK, AT_SYMLINK_NOFOLLOW))
		return -EEXIST;
	fd = openat(dir, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, DEFAULT_MODE);
	if (fd < 0)
		return -errno;
	if (!ioctl(fd, TXMEM_IOC_CREATE, args) && !fchmod(fd, mode))
		return fd;
	err = -errno;
	close(fd);
	return err;
}

/* The name appears last, so a creator that dies leaves nothing. */
static int create_named(int dir, const char *base,
			const struct txmem_create *args, mode_t mode)
{
	int fd = create_unnamed(dir, base, args, mode);
	int err = fd < 0 ? 0 : link_tmpfile(fd, dir, base);

	if (err)
		close(fd);
	return err ?: fd;
}

static int open_in(int dir, const char *base, unsigned flags,
		   const struct txmem_create *args, mode_t mode)
{
	int how = (flags & TXM_RDONLY ? O_RDONLY : O_RDWR) | O_CLOEXEC |
		  O_NOCTTY | O_NONBLOCK;

	if (flags & TXM_EXCL)
		return create_named(dir, base, args, mode);
	for (;;) {
		int fd = openat(dir, base, how);

		if (fd >= 0)
			return fd;
		if (errno != ENOENT || !(flags & TXM_CREATE))
			return -errno;
		if (!in_txmemfs(dir))
			return -ENOMEDIUM;
		/* If another creator wins, open what it made. */
		fd = create_named(dir, base, args, mode);
		if (fd != -EEXIST)
			return fd;
	}
}

static int open_named(const char *name, unsigned flags,
		      const struct txmem_create *args, mode_t mode)
{
	const char *base;
	int dir = open_directory(name, &base), fd;

	if (dir < 0)
		return dir;
	fd = open_in(dir, base, flags, args, mode);
	close(dir);
	return fd;
}

static int create_anonymous(const struct txmem_create *args)
{
	int device = open(DEVICE, O_RDWR | O_CLOEXEC), fd;

	if (device < 0)
		return errno == ENOENT || errno == ENXIO ? -ENODEV : -errno;
	fd = ioctl(device, TXMEM_IOC_CREATE, args);
	if (fd < 0)
		fd = -errno;
	close(device);
	return fd;
}

static bool flags_make_sense(const char *name, unsigned flags)
{
	if (flags & ~(TXM_CREATE | TXM_EXCL | TXM_RDONLY | TXM_LOCAL))
		return false;
	if ((flags & TXM_EXCL) && !(flags & TXM_CREATE))
		return false;
	return !(name && (flags & TXM_LOCAL));
}

int txm_open(const char *name, unsigned flags,
	     const struct txm_options *options, struct txm_region **out)
{
	static const struct txm_options defaults;
	struct txmem_create args;
	int err, fd;

	if (!out)
		return -EINVAL;
	*out = NULL;
	if (!flags_make_sense(name, flags))
		return -EINVAL;
	options = options ?: &defaults;
	err = parse_options(options, &args) ?: txm_init();
	if (err)
		return err;

	if (flags & TXM_LOCAL)
		return txm_region_from_local(&args, flags & TXM_RDONLY, out);
	fd = name ? open_named(name, flags, &args,
			       options->mode ?: DEFAULT_MODE) :
		    create_anonymous(&args);
	return fd < 0 ? fd : txm_region_from_fd(fd, flags & TXM_RDONLY, out);
}

static int open_unnamed(int dir, const char *base,
			const struct txm_options *options,
			struct txm_region **out)
{
	struct txmem_create args;
	int err = parse_options(options, &args) ?: txm_init(), fd;

	if (err)
		return err;
	fd = create_unnamed(dir, base, &args, options->mode ?: DEFAULT_MODE);
	return fd < 0 ? fd : txm_region_from_fd(fd, false, out);
}

int txm_create_filled(const char *name, unsigned flags,
		      const struct txm_options *options,
		      int (*fill)(struct txm_region *region, void *arg),
		      void *arg, struct txm_region **out)
{
	struct txm_region *region = NULL;
	const char *base = NULL;
	int dir = -1, err;

	if (!flags_make_sense(name, flags))
		return -EINVAL;
	if (name) {
		dir = open_directory(name, &base);
		if (dir < 0)
			return dir;
	}
	err = name ? open_unnamed(dir, base, options, &region) :
		     txm_open(NULL, flags, options, &region);
	if (!err)
		err = fill(region, arg);
	if (!err && name)
		err = link_tmpfile(region->fd, dir, base);
	if (name)
		close(dir);
	if (err)
		txm_close(region);
	else
		*out = region;
	return err;
}

int txm_open_fd(int fd, unsigned flags, struct txm_region **out)
{
	int how, err;

	if (!out)
		return -EINVAL;
	*out = NULL;
	if (flags & ~TXM_RDONLY)
		return -EINVAL;
	err = txm_init();
	if (err)
		return err;
	how = fcntl(fd, F_GETFL);
	if (how < 0)
		return -errno;
	fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
	if (fd < 0)
		return -errno;
	return txm_region_from_fd(fd, flags || (how & O_ACCMODE) == O_RDONLY,
				  out);
}

int txm_unlink(const char *name)
{
	const char *base;
	int dir, err = -EMEDIUMTYPE;

	if (!name)
		return -EINVAL;
	dir = open_directory(name, &base);
	if (dir < 0)
		return dir;
	/* Never remove an ordinary file. */
	if (in_txmemfs(dir))
		err = unlinkat(dir, base, 0) ? -errno : 0;
	close(dir);
	return err;
}
