// SPDX-License-Identifier: MIT
/* One process-shared rwlock, of the kind that favours readers. */
#include <pthread.h>

#include "plain.h"

static pthread_rwlock_t *lock;

INLINE void take(unsigned flags)
{
	if (flags & WRITES ? pthread_rwlock_wrlock(lock) :
			     pthread_rwlock_rdlock(lock))
		bench_wrong("the rwlock cannot be taken");
}

#define ATOMIC(flags, body, arg) \
	(take(flags), body(&plain, arg), (void)pthread_rwlock_unlock(lock))

#define attempt() ((void)0)

#include "tools/bench/workloads/all.h"

static void create(const struct bench_job *job, const char *path)
{
	pthread_rwlockattr_t attributes;

	lock = bench_share(sizeof(*lock));
	pthread_rwlockattr_init(&attributes);
	pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	bench_check(-pthread_rwlock_init(lock, &attributes),
		    "cannot make an rwlock");
	plain_create(job, path);
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	COMMON_ROUTINES
};

const struct bench_contender bench_rwlock = {
	.name = "rwlock",
	.survives = "nothing: a killed or stopped holder blocks the rest",
	.routines = routines,
	.create = create,
	.attach = plain_attach,
	.stats = plain_stats,
};
