// SPDX-License-Identifier: GPL-2.0
/* For LD_PRELOAD: stops a program at its first fsync(), with its file unfinished. */
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

int fsync(int fd)
{
	static int calls;

	if (!calls++)
		raise(SIGSTOP);
	return syscall(SYS_fsync, fd);
}
