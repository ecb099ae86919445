// SPDX-License-Identifier: MIT
/* Sleeping on a word of the file. The kernel compares only its low half. */
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "direct.h"

#define SPINS 64
#define NAP_NS 20000

static const u32 *low_half(const u64 *word)
{
	return (const u32 *)word + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
}

/* A cancellation skips these frames, and ASan would go on guarding them. */
#define UNGUARDED __attribute__((__no_sanitize_address__))

UNGUARDED void direct_wait(const u64 *word, u64 old, u32 classes, u64 until)
{
	u64 seconds = until / 1000000000;
	/* The system call's form of a time, whatever the C library's is. */
	const long time[2] = { seconds < LONG_MAX ? seconds : LONG_MAX,
			       until % 1000000000 };

	port_will_wait();
	syscall(SYS_futex, low_half(word), FUTEX_WAIT_BITSET, (u32)old,
		until ? time : NULL, NULL, classes);
}

UNGUARDED void direct_wait_cancellable(const u64 *word, u64 old, u32 classes,
				       u64 until)
{
	int type;

	pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	direct_wait(word, old, classes, until);
	pthread_setcanceltype(type, NULL);
}

void direct_wake(const u64 *word, u32 classes)
{
	syscall(SYS_futex, low_half(word), FUTEX_WAKE_BITSET, INT_MAX, NULL,
		NULL, classes);
}

void direct_pause(const u64 *word, u64 old, unsigned int spins)
{
	/* The naps grow, so that a crowd of waiters leaves it some CPU. */
	if (spins < SPINS)
		port_relax();
	else
		direct_wait(word, old, ~0U,
			    port_now() +
				    NAP_NS * (spins < 2 * SPINS ?
						      1 + (spins - SPINS) / 2 :
						      SPINS / 2));
}
