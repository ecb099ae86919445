// SPDX-License-Identifier: GPL-2.0
/* How the explorer's threads sleep: on a descriptor, never in the kernel. */
#include "core/port.h"

int port_signal_init(struct port_signal *signal)
{
	int fd = port_signal_open(signal);

	if (fd < 0)
		return fd;
	/* An earlier schedule may have left it raised. */
	port_lower(signal);
	return 0;
}

int port_signal_await(struct port_signal *signal, u64 until)
{
	return port_poll(signal->number, until);
}

long port_cancellable(long number, long a, long b, long c, long d)
{
	(void)number, (void)a, (void)b, (void)c, (void)d;
	return -ENOSYS;
}
