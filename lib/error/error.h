/* SPDX-License-Identifier: MIT */
/*
 * The record behind txm_last_error(). Whoever knows why a call fails says so
 * with txm_blame(). The public call then ends in txm_failed(), or in txm_fail()
 * within a transaction, which adds what was being done and to what:
 *
 *	cannot open shop: its root has 4096 bytes: ask for no more
 *
 * A cause serves one failure only. Without one, txm_strerror() stands in.
 * Nothing here changes errno.
 */
#ifndef TXM_ERROR_H
#define TXM_ERROR_H

#include <stdbool.h>

/* Records "the cause: the cure" of @err for this thread, and returns @err. */
int txm_blame(int err, const char *format, ...)
	__attribute__((__cold__, __format__(__printf__, 2, 3)));

/*
 * Blames errno on the system call that was to do what @format says. Returns
 * -errno, except that EAGAIN, which would pass for a conflict, becomes -EBUSY.
 */
int txm_blame_errno(const char *format, ...)
	__attribute__((__cold__, __format__(__printf__, 1, 2)));

/* Drops the cause of an error that the library has overcome. */
void txm_forgive(void);

/*
 * Returns @result, having made it the thread's last failure if it is negative.
 * @operation is a literal that follows "cannot". @name is copied, or NULL.
 */
int txm_failed(int result, const char *operation, const char *name);

/*
 * For a failure that is returned more than once, as a transaction's is. The
 * first marks the last failure as @owner's. The second says whether it still
 * is, and is @err, and takes the mark off.
 */
void txm_own_failure(const void *owner);
bool txm_disown_failure(const void *owner, int err);

#endif /* TXM_ERROR_H */
