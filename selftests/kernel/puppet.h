/* SPDX-License-Identifier: GPL-2.0 */
/* Processes that take a transaction one step at a time, as a test tells them. */
#ifndef TXM_PUPPET_H
#define TXM_PUPPET_H

#include "selftests/common/support.h"

enum step {
	BEGIN,
	DECLARE, /* value bounds the accesses */
	READ,
	WRITE,
	RELEASE,
	COMMIT,
	ABORT,
};

struct puppet {
	struct txm_region *region;
	pid_t pid;
	uint64_t asked, done; /* counts of steps */
	enum step step;
	const uint64_t *word;
	uint64_t value; /* to write, or as last read */
	int result;
};

static inline int take_step(struct puppet *p, struct txm_tx **tx)
{
	switch (p->step) {
	case BEGIN:
		return txm_begin(p->region, TXM_TX_NO_PRIORITY, tx);
	case DECLARE:
		return txm_declare(*tx, p->word, 8, p->value);
	case READ:
		return txm_try_load(*tx, p->word, &p->value);
	case WRITE:
		return txm_store(*tx, p->word, p->value);
	case RELEASE:
		return txm_release(*tx, p->word, 8);
	case COMMIT:
		return txm_commit(*tx);
	default:
		txm_abort(*tx);
		return 0;
	}
}

static inline int obey(void *arg)
{
	struct puppet *p = arg;
	struct txm_tx *tx = NULL;

	for (uint64_t n = 1; test_await(&p->asked, n); n++) {
		p->result = take_step(p, &tx);
		__atomic_store_n(&p->done, n, __ATOMIC_RELEASE);
	}
	return 1;
}

/* Starts a step, which may block. The object is a stripe's first word. */
static inline void ask(struct puppet *p, enum step step, unsigned int object,
		       uint64_t value)
{
	p->step = step;
	p->word = (const uint64_t *)txm_root(p->region) + object * STRIDE;
	p->value = value;
	__atomic_store_n(&p->asked, p->asked + 1, __ATOMIC_RELEASE);
}

static inline int answer(struct puppet *p)
{
	REQUIRE(test_await(&p->done, p->asked));
	return p->result;
}

static inline bool is_blocked(struct puppet *p)
{
	test_sleep_us(30000);
	return __atomic_load_n(&p->done, __ATOMIC_ACQUIRE) < p->asked;
}

static inline int step(struct puppet *p, enum step step, unsigned int object,
		       uint64_t value)
{
	ask(p, step, object, value);
	return answer(p);
}

/* The value, or an error. */
static inline int64_t peek(struct puppet *p, unsigned int object)
{
	return step(p, READ, object, 0) ?: (int64_t)p->value;
}

static inline int commit(struct puppet *p)
{
	return step(p, COMMIT, 0, 0);
}

/* A new process, with a transaction begun. It dies with the test. */
static inline struct puppet *puppet(struct txm_region *region)
{
	struct puppet *p = test_shared(sizeof(*p));

	p->region = region;
	p->pid = test_fork(obey, p);
	REQUIRE(!step(p, BEGIN, 0, 0));
	return p;
}

#endif /* TXM_PUPPET_H */
