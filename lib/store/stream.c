// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "lib/error/error.h"
#include "stream.h"

/* After a call on @fd has failed: returns 0 once it is worth making again. */
static int recover(int fd, short event)
{
	struct pollfd ready = { .fd = fd, .events = event };
	const char *verb = event == POLLIN ? "reading" : "writing";

	if (errno == EINTR)
		return 0;
	if (errno != EAGAIN)
		return txm_blame_errno("%s the file", verb);
	if (!(fcntl(fd, F_GETFL) & O_NONBLOCK))
		return txm_blame(-ETIMEDOUT,
				 "the socket's timeout passed while %s", verb);
	if (poll(&ready, 1, -1) >= 0 || errno == EINTR)
		return 0;
	return txm_blame_errno("waiting for the file");
}

ssize_t txm_read_fully(int fd, void *to, size_t size)
{
	size_t done = 0;

	while (done < size) {
		ssize_t got = read(fd, (char *)to + done, size - done);
		int err = got < 0 ? recover(fd, POLLIN) : 0;

		if (err)
			return err;
		if (!got)
			break;
		if (got > 0)
			done += got;
	}
	return done;
}

int txm_write_fully(int fd, const void *bytes, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t put =
			write(fd, (const char *)bytes + done, size - done);
		int err = put < 0 ? recover(fd, POLLOUT) : 0;

		if (err)
			return err;
		if (put > 0)
			done += put;
	}
	return 0;
}
