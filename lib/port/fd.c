// SPDX-License-Identifier: MIT
/*
 * The descriptors that the library keeps. A daemon may close them all, and their
 * numbers then go to other files, so each is recorded with what tells it apart:
 *
 * - its owner, which changes if the library itself gets the number again;
 * - its inode;
 * - its F_SETSIG signal, because anonymous regions, watches, eventfd and epoll
 *   all share one inode, and because a program may open the same file. Nothing
 *   sends that signal without O_ASYNC.
 */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core/port.h"

#define CHUNK 256
#define FIRST_MARK 40
#define MARKS 24

/* Whoever has the number writes its record, so there is no lock. */
struct record {
	const void *owner;
	u64 identity;
};

static struct chunk {
	struct record records[CHUNK];
	struct chunk *next;
} first;

static struct chunk *next_chunk(struct chunk *chunk)
{
	/* Pairs with the exchange below: the chunk is zeroed. */
	struct chunk *next = __atomic_load_n(&chunk->next, __ATOMIC_ACQUIRE);
	struct chunk *made = next ? NULL : calloc(1, sizeof(*made));

	if (made &&
	    __atomic_compare_exchange_n(&chunk->next, &next, made, false,
					__ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
		return made;
	free(made);
	return next;
}

static struct record *record_of(int fd)
{
	struct chunk *chunk = &first;

	for (; chunk && fd >= CHUNK; fd -= CHUNK)
		chunk = next_chunk(chunk);
	return chunk ? &chunk->records[fd] : NULL;
}

/* Zero if @fd is not open. */
static u64 identify(int fd)
{
	const u64 mix = 0x9e3779b97f4a7c15;
	struct stat file;

	if (fstat(fd, &file))
		return 0;
	return ((file.st_dev * mix + file.st_ino) * mix + fcntl(fd, F_GETSIG)) *
		       2 +
	       1;
}

int port_keep_fd(int fd, const void *owner)
{
	static unsigned int marked;
	struct record *record;

	if (fd <= STDERR_FILENO) {
		int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);

		syscall(SYS_close, fd);
		if (moved < 0)
			return -EMFILE;
		fd = moved;
	}
	record = record_of(fd);
	if (!record) {
		syscall(SYS_close, fd);
		return -ENOMEM;
	}
	/* One that is set already may be in another process's record. */
	if (!fcntl(fd, F_GETSIG))
		fcntl(fd, F_SETSIG,
		      FIRST_MARK +
			      __atomic_add_fetch(&marked, 1, __ATOMIC_RELAXED) %
				      MARKS);
	__atomic_store_n(&record->owner, owner, __ATOMIC_RELAXED);
	__atomic_store_n(&record->identity, identify(fd), __ATOMIC_RELAXED);
	return fd;
}

bool port_owns_fd(int fd, const void *owner)
{
	const struct record *record = fd < 0 ? NULL : record_of(fd);

	return record &&
	       __atomic_load_n(&record->owner, __ATOMIC_RELAXED) == owner &&
	       __atomic_load_n(&record->identity, __ATOMIC_RELAXED) ==
		       identify(fd);
}

void port_close_fd(int fd, const void *owner)
{
	/* close() is a cancellation point. */
	if (port_owns_fd(fd, owner))
		syscall(SYS_close, fd);
}
