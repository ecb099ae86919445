// SPDX-License-Identifier: MIT
/*
 * A writer locks the first byte of the file. That guards its contents and its name.
 * The successor has a fixed name and a lock of its own, so those who race to make
 * the file take turns, and what a killed writer left is used again.
 */
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "format.h"
#include "guard.h"

/* The other writer may be stopped, so the wait for it has an end. */
#define PATIENCE_NS 5000000000ULL
#define NAP_US 2000

static bool has_name(int fd, int dir, const char *name)
{
	struct stat own, named;

	return !fstat(fd, &own) &&
	       !fstatat(dir, name, &named, AT_SYMLINK_NOFOLLOW) &&
	       own.st_dev == named.st_dev && own.st_ino == named.st_ino;
}

static int set_lock(int fd, short type)
{
	return fcntl(fd, F_OFD_SETLK,
		     &(struct flock){ .l_type = type, .l_len = 1 });
}

/* A child that was forked meanwhile shares the lock, so closing is not enough. */
static void let_go(int *fd)
{
	if (*fd < 0)
		return;
	set_lock(*fd, F_UNLCK);
	close(*fd);
	*fd = -1;
}

static int check_regular(int dir, const char *name)
{
	struct stat file;

	if (fstatat(dir, name, &file, AT_SYMLINK_NOFOLLOW) ||
	    S_ISREG(file.st_mode))
		return 0;
	return txm_blame(
		S_ISDIR(file.st_mode) ? -EISDIR : -EEXIST,
		"%s is not a regular file, nor a link to one: choose another path",
		name);
}

/* Sets @fd to the file that has @name, locked. */
static int take(int dir, const char *name, int flags, int *fd)
{
	u64 until = port_now() + PATIENCE_NS;

	do {
		int err = check_regular(dir, name);

		if (err)
			return err;
		*fd = openat(dir, name,
			     flags | O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NOCTTY,
			     0600);
		if (*fd < 0)
			return errno == ENOENT && !flags ?
				       0 :
				       txm_blame_errno("opening %s failed",
						       name);
		if (!set_lock(*fd, F_WRLCK)) {
			if (has_name(*fd, dir, name))
				return 0;
		} else if (errno != EAGAIN && errno != EACCES) {
			err = txm_blame_errno("locking %s failed", name);
		}
		let_go(fd);
		if (err)
			return err;
		usleep(NAP_US);
	} while (port_now() < until);
	return txm_blame(-EBUSY,
			 "another writer has had it for 5 s: try again later");
}

static int open_directory(struct txm_guard *guard, char *path)
{
	char *slash = strrchr(path, '/');
	const char *name = slash ? slash + 1 : path;

	if (!*name)
		return txm_blame(-EINVAL, "the path does not end in a name");
	if (strlen(name) > NAME_MAX)
		return -ENAMETOOLONG;
	strcpy(guard->name, name);
	/* Long names that begin alike share a successor, and take turns. */
	snprintf(guard->new_name, sizeof(guard->new_name), ".%.200s.txmem-new",
		 name);
	if (slash)
		slash[1] = 0;
	guard->dir =
		open(slash ? path : ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	return guard->dir < 0 ?
		       txm_blame_errno("opening its directory failed") :
		       0;
}

int txm_guard_open(struct txm_guard *guard, const char *path)
{
	char *real = realpath(path, NULL) ?: strdup(path);
	int err;

	guard->dir = guard->fd = guard->new = -1;
	err = real ? open_directory(guard, real) : -ENOMEM;
	free(real);
	return err ?: take(guard->dir, guard->name, 0, &guard->fd);
}

void txm_guard_close(struct txm_guard *guard)
{
	if (guard->new >= 0)
		unlinkat(guard->dir, guard->new_name, 0);
	let_go(&guard->new);
	let_go(&guard->fd);
	if (guard->dir >= 0)
		close(guard->dir);
}

int txm_guard_sync(struct txm_guard *guard)
{
	if (fdatasync(guard->fd))
		return txm_blame_errno("syncing the file failed");
	return fsync(guard->dir) ?
		       txm_blame_errno("syncing its directory failed") :
		       0;
}

static bool has_appeared(const struct txm_guard *guard)
{
	struct stat file;

	return guard->fd < 0 &&
	       !fstatat(guard->dir, guard->name, &file, AT_SYMLINK_NOFOLLOW);
}

/* One that was left behind may be open elsewhere, or not be this user's. */
static int take_unused(struct txm_guard *guard)
{
	struct stat file;

	for (int tries = 0; tries < 8; tries++) {
		int err =
			take(guard->dir, guard->new_name, O_CREAT, &guard->new);

		if (err)
			return err;
		if (fstat(guard->new, &file))
			return txm_blame_errno("examining %s failed",
					       guard->new_name);
		/* A file system may have owners of its own. */
		if (!file.st_size && file.st_nlink == 1 &&
		    (tries || file.st_uid == geteuid()))
			return 0;
		if (unlinkat(guard->dir, guard->new_name, 0))
			return txm_blame_errno("removing %s failed",
					       guard->new_name);
		let_go(&guard->new);
	}
	return txm_blame(-EBUSY, "another program keeps making %s",
			 guard->new_name);
}

int txm_guard_begin(struct txm_guard *guard)
{
	int err = take_unused(guard);
	struct stat old;

	if (err || has_appeared(guard))
		return err ?: TXM_OVERTAKEN;
	if (guard->fd < 0 || fstat(guard->fd, &old))
		return 0;
	/* If the group cannot be kept, another must not gain its rights. */
	if (fchown(guard->new, old.st_uid, old.st_gid) &&
	    fchown(guard->new, -1, old.st_gid))
		old.st_mode &= ~070;
	fchmod(guard->new, old.st_mode & 0777);
	return 0;
}

int txm_guard_replace(struct txm_guard *guard)
{
	if (fsync(guard->new))
		return txm_blame_errno("syncing the file failed");
	if (has_appeared(guard) ||
	    (guard->fd >= 0 && !has_name(guard->fd, guard->dir, guard->name)))
		return TXM_OVERTAKEN;
	if (renameat(guard->dir, guard->new_name, guard->dir, guard->name))
		return txm_blame_errno("renaming %s failed", guard->new_name);
	let_go(&guard->fd);
	guard->fd = guard->new;
	guard->new = -1;
	return fsync(guard->dir) ?
		       txm_blame_errno("syncing its directory failed") :
		       0;
}
