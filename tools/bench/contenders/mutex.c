// SPDX-License-Identifier: MIT
/* One robust, process-shared mutex around ordinary structures. */
#include <pthread.h>

#include "plain.h"

static pthread_mutex_t *mutex;

#define ATOMIC(flags, body, arg)                                  \
	do {                                                      \
		if (pthread_mutex_lock(mutex))                    \
			bench_wrong("the mutex lost its holder"); \
		body(&plain, arg);                                \
		pthread_mutex_unlock(mutex);                      \
	} while (0)

#define attempt() ((void)0)

/* The lock is held to the end, as it must be by a body that may yet give up. */
#define word_declare(tx, index) ((void)0)
#define word_release(tx, index) ((void)0)

#include "tools/bench/workloads/all.h"
#include "tools/bench/workloads/release.h"

static void create(const struct bench_job *job, const char *path)
{
	pthread_mutexattr_t attributes;

	mutex = bench_share(sizeof(*mutex));
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
	bench_check(-pthread_mutex_init(mutex, &attributes),
		    "cannot make a mutex");
	plain_create(job, path);
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	COMMON_ROUTINES,
	[BENCH_RELEASE] = { bank_fill, release_run, bank_check },
};

const struct bench_contender bench_mutex = {
	.name = "mutex",
	.survives = "a kill, but with the data half changed; not a stop or a "
		    "wild store",
	.routines = routines,
	.create = create,
	.attach = plain_attach,
	.stats = plain_stats,
};
