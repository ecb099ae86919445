// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "destination.h"

#define MAX_LINKS 40 /* as in the kernel */
#define PROC_MAGIC 0x9fa0

/* The new file's name while it has one that is not its last. */
static char temporary[32];
static int temporary_dir;

/* A child that removes that name when this end of a pipe closes. */
static pid_t sweeper;
static int lifeline;

static void remove_temporary(void)
{
	if (*temporary)
		unlinkat(temporary_dir, temporary, 0);
	*temporary = '\0';
}

static void die(int signal)
{
	remove_temporary();
	raise(signal);
}

/* A signal that is ignored, as under nohup, stays so. */
static void clean_up_at_signals(void)
{
	static const int fatal[] = { SIGHUP,  SIGINT,  SIGQUIT,
				     SIGPIPE, SIGALRM, SIGTERM,
				     SIGUSR1, SIGUSR2, SIGXCPU };
	const struct sigaction action = { .sa_handler = die,
					  .sa_flags = SA_RESETHAND };
	struct sigaction old;

	for (size_t i = 0; i < sizeof(fatal) / sizeof(*fatal); i++)
		if (!sigaction(fatal[i], NULL, &old) &&
		    old.sa_handler == SIG_DFL)
			sigaction(fatal[i], &action, NULL);
}

/* For SIGKILL. Call with signals blocked, which they stay in the child. */
static void start_sweeper(void)
{
	int ends[2];
	char nothing;

	if (pipe(ends))
		return;
	sweeper = fork();
	if (!sweeper) {
		close(ends[1]);
		if (!read(ends[0], &nothing, 1))
			remove_temporary();
		_exit(0);
	}
	close(ends[0]);
	lifeline = ends[1];
	if (sweeper > 0)
		setpgid(sweeper, sweeper);
	else
		close(lifeline);
}

static int link_as(const struct destination *to, const char *name)
{
	char path[32];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", to->fd);
	return linkat(AT_FDCWD, path, to->dir, name, AT_SYMLINK_FOLLOW);
}

/* Gives the file a temporary name, and makes the file if there is none yet. */
static int name_temporary(struct destination *to)
{
	unsigned long long unique;
	sigset_t all, old;
	int err;

	if (getrandom(&unique, sizeof(unique), 0) < 0)
		return -errno;
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &old);
	snprintf(temporary, sizeof(temporary), ".txmem-%016llx", unique);
	temporary_dir = to->dir;
	clean_up_at_signals();
	start_sweeper();
	if (to->fd >= 0)
		err = link_as(to, temporary);
	else
		err = to->fd = openat(to->dir, temporary,
				      O_WRONLY | O_CREAT | O_EXCL, 0600);
	err = err < 0 ? -errno : 0;
	if (err)
		*temporary = '\0';
	sigprocmask(SIG_SETMASK, &old, NULL);
	return err;
}

/* With no name if the filesystem can, so that not even a power cut leaves it. */
static int open_new(struct destination *to)
{
	if (!access("/proc/self/fd", X_OK))
		to->fd = openat(to->dir, ".", O_WRONLY | O_TMPFILE, 0600);
	return to->fd < 0 ? name_temporary(to) : 0;
}

/*
 * /dev/stdout and its like mean a descriptor. Opening that again would lose its
 * position, and is impossible for a socket.
 */
static int open_straight(struct destination *to)
{
	int own = atoi(to->name), err;
	struct stat named, held;

	if (!fstatat(to->dir, to->name, &named, 0) && own > 0 &&
	    !fstat(own, &held) && named.st_dev == held.st_dev &&
	    named.st_ino == held.st_ino)
		to->fd = dup(own);
	else
		to->fd = openat(to->dir, to->name,
				O_WRONLY | O_TRUNC | O_NOCTTY);
	err = to->fd < 0 ? -errno : 0;
	close(to->dir);
	to->dir = -1;
	return err;
}

/* Moves to the directory and the name that @path gives, and spoils @path. */
static int step(struct destination *to, char *path)
{
	char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
	int dir;

	if (!*name)
		return slash ? -EISDIR : -ENOENT;
	if (strlen(name) >= sizeof(to->name))
		return -ENAMETOOLONG;
	strcpy(to->name, name);
	strcpy(name, ".");
	dir = openat(to->dir < 0 ? AT_FDCWD : to->dir, path,
		     O_PATH | O_DIRECTORY);
	if (dir < 0)
		return -errno;
	if (to->dir >= 0)
		close(to->dir);
	to->dir = dir;
	return 0;
}

/* As the kernel's protected_symlinks: not a stranger's link in, say, /tmp. */
static bool may_follow(int in, const struct stat *link)
{
	const mode_t public = S_ISVTX | S_IWOTH;
	struct stat dir;

	return !fstat(in, &dir) &&
	       ((dir.st_mode & public) != public || link->st_uid == geteuid() ||
		link->st_uid == dir.st_uid);
}

static int find_and_open(struct destination *to, char path[PATH_MAX])
{
	for (int links = 0; links <= MAX_LINKS; links++) {
		int err = step(to, path);
		struct statfs fs;
		struct stat file;
		ssize_t length;

		if (err)
			return err;
		if (fstatat(to->dir, to->name, &file, AT_SYMLINK_NOFOLLOW))
			return errno == ENOENT ? open_new(to) : -errno;
		if (S_ISREG(file.st_mode))
			return open_new(to);
		if (!S_ISLNK(file.st_mode) ||
		    (!fstatfs(to->dir, &fs) && fs.f_type == PROC_MAGIC))
			return open_straight(to);
		if (!may_follow(to->dir, &file))
			return -EACCES;
		length = readlinkat(to->dir, to->name, path, PATH_MAX - 1);
		if (length < 0)
			return -errno;
		path[length] = '\0';
	}
	return -ELOOP;
}

int destination_open(struct destination *to, const char *path)
{
	char copy[PATH_MAX];
	int err;

	*to = (struct destination){ .fd = -1, .dir = -1 };
	signal(SIGXFSZ, SIG_IGN);
	if (!strcmp(path, "-")) {
		to->fd = dup(STDOUT_FILENO);
		return to->fd < 0 ? -errno : 0;
	}
	if (snprintf(copy, sizeof(copy), "%s", path) >= PATH_MAX)
		return -ENAMETOOLONG;
	err = find_and_open(to, copy);
	if (err)
		destination_discard(to);
	return err;
}

/* Pipes, and some filesystems' directories, have nothing to flush. */
static int flush(int fd)
{
	return fsync(fd) && errno != EINVAL && errno != EROFS ? -errno : 0;
}

/* No call links over a name, so replacing one takes two. */
static int publish(struct destination *to)
{
	int dir, err = 0;

	if (!*temporary && link_as(to, to->name))
		err = errno == EEXIST ? name_temporary(to) : -errno;
	if (err)
		return err;
	if (*temporary && renameat(to->dir, temporary, to->dir, to->name))
		return -errno;
	*temporary = '\0';
	dir = openat(to->dir, ".", O_RDONLY | O_DIRECTORY);
	if (dir >= 0) {
		err = flush(dir);
		close(dir);
	}
	return err;
}

int destination_keep(struct destination *to)
{
	int err = flush(to->fd);

	if (!err && to->dir >= 0)
		err = publish(to);
	destination_discard(to);
	return err;
}

void destination_discard(struct destination *to)
{
	remove_temporary();
	if (sweeper > 0) {
		close(lifeline);
		waitpid(sweeper, NULL, 0);
		sweeper = 0;
	}
	if (to->fd >= 0)
		close(to->fd);
	if (to->dir >= 0)
		close(to->dir);
}
