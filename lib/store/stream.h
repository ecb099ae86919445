/* SPDX-License-Identifier: MIT */
/* Whole reads and writes. They outlast signals, and wait even with O_NONBLOCK. */
#ifndef TXM_STREAM_H
#define TXM_STREAM_H

#include <sys/types.h>

/* Returns how many bytes there were, up to @size, or an error. */
ssize_t txm_read_fully(int fd, void *to, size_t size);

int txm_write_fully(int fd, const void *bytes, size_t size);

#endif /* TXM_STREAM_H */
