/* SPDX-License-Identifier: GPL-2.0 */
/* The explorer's port, in which every shared access is a call into the machine. */
#ifndef TXM_EXPLORER_PORT_H
#define TXM_EXPLORER_PORT_H

#include "lib/port/base.h"

/* For the inline read, so this file must come before <txmem.h>. */
#define TXM_SHARED_LOAD(word, order)               \
	((order) == __ATOMIC_RELAXED ? port_load : \
				       port_load_acquire)((const u64 *)(word))

/* For the inline read of a range. It loads word by word. */
#define TXM_SHARED_COPY memory_copy

void memory_copy(void *to, const void *from, size_t size);

/* So that a commit of two stripes can take the path of a large one. */
#define TXM_SMALL_WRITES machine_small_limit()
#define TXM_SMALL_READS machine_small_limit()
#define TXM_BREATH machine_breath()

u32 machine_small_limit(void);
u32 machine_breath(void);

/* No scenario trims, so a commit's look for that is no scheduling point. */
#define txm_was_trimmed(core) ((void)(core), false)

/* Direct regions never spin, and soon reuse their records. */
#define DIRECT_SPINS 0
#define DIRECT_KEPT 2
#define direct_copy(to, from)                                      \
	do {                                                       \
		u64 words_[TXMEM_STRIPE_WORDS];                    \
                                                                   \
		port_load_words(words_, from, TXMEM_STRIPE_WORDS); \
		port_store_words(to, words_, TXMEM_STRIPE_WORDS);  \
	} while (0)
#define direct_own(word) memory_own(&(word))

/* What the running thread last stored to @word. Not a scheduling point. */
u64 memory_own(const u64 *word);

struct port_lock {
	u64 held;
};

#define port_lock_init(lock) ((lock)->held = 0)

struct port_task {
	u64 thread; /* its number plus one */
};

struct port_event {
	char unused;
};

struct port_signal {
	int number;
};

/* Only backing off uses this, and nothing waits for that. */
static inline void port_relax(void)
{
}

#endif /* TXM_EXPLORER_PORT_H */
