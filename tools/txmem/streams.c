// SPDX-License-Identifier: MIT
/*
 * stdio takes EAGAIN for a failure. O_NONBLOCK is shared with the parent, which
 * may rely on it, so the flag stays and the stream is replaced.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#include "streams.h"

#ifdef __GLIBC__
static bool try_again(int fd, short event)
{
	struct pollfd ready = { .fd = fd, .events = event };

	return (errno == EAGAIN && poll(&ready, 1, -1) > 0) || errno == EINTR;
}

static ssize_t read_some(void *cookie, char *to, size_t size)
{
	int fd = (intptr_t)cookie;
	ssize_t got;

	while ((got = read(fd, to, size)) < 0 && try_again(fd, POLLIN))
		;
	return got;
}

static ssize_t write_all(void *cookie, const char *bytes, size_t size)
{
	int fd = (intptr_t)cookie;
	size_t done = 0;

	while (done < size) {
		ssize_t put = write(fd, bytes + done, size - done);

		if (put >= 0)
			done += put;
		else if (!try_again(fd, POLLOUT))
			break;
	}
	return done;
}

static FILE *waiting(FILE *stream, const char *mode, int buffering)
{
	const cookie_io_functions_t calls = { .read = read_some,
					      .write = write_all };
	int fd = fileno(stream), flags = fcntl(fd, F_GETFL);
	FILE *patient = flags >= 0 && (flags & O_NONBLOCK) ?
				fopencookie((void *)(intptr_t)fd, mode, calls) :
				NULL;

	if (patient)
		setvbuf(patient, NULL, buffering, BUFSIZ);
	return patient ?: stream;
}

void make_streams_wait(void)
{
	stdin = waiting(stdin, "r", _IOFBF);
	stdout = waiting(stdout, "w", isatty(STDOUT_FILENO) ? _IOLBF : _IOFBF);
	stderr = waiting(stderr, "w", _IONBF);
}
#else
/* Other C libraries make the streams constant, so the flag has to go. */
void make_streams_wait(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) & ~O_NONBLOCK);
}
#endif
