/* SPDX-License-Identifier: GPL-2.0 */
/* Random requests to the module that are mostly well formed. */
#ifndef TXM_REQUESTS_H
#define TXM_REQUESTS_H

#include "selftests/common/raw.h"

#define FUZZ_STRIPES 256
#define FUZZ_RECORDS 1200 /* past the bounds of a small commit */

/* The kernel stores only within this, unless a bad pointer makes it fault. */
struct request {
	union {
		struct txmem_create create;
		struct txmem_grow grow;
		struct txmem_trim trim;
		struct txmem_fill fill;
		struct txmem_commit commit;
		struct txmem_batch batch;
		struct txmem_abort abort;
		struct txmem_priority priority;
		struct txmem_access access;
		struct txmem_holders holders;
		struct txmem_watch watch;
		struct txmem_sleep sleep;
		struct txmem_snapshot snapshot;
		struct txmem_note note;
		unsigned char bytes[1 << _IOC_SIZEBITS];
	};
	struct txmem_write writes[FUZZ_RECORDS];
	struct txmem_read reads[FUZZ_RECORDS];
	uint64_t versions[FUZZ_RECORDS];
	uint32_t stripes[FUZZ_RECORDS];
	struct txmem_holder listed[FUZZ_RECORDS];
	uint64_t stamp;
	struct txmem_commit batched;
	uint64_t commits[TXMEM_MAX_BATCH];
	int32_t results[TXMEM_MAX_BATCH];
};

struct requester {
	const struct raw_region *region;
	struct request *request;
	void *hole; /* a few bytes before a page that cannot be touched */
	uint64_t random;
	uint64_t holder, priority; /* the last that it was given */
	uint32_t taken; /* the stripe of its last access */
	const struct requester *peer;
};

static inline uint64_t below(struct requester *r, uint64_t limit)
{
	return test_random(&r->random) % limit;
}

/* Fills in r->request, and returns the ioctl for it. */
unsigned int make_request(struct requester *r);

/* Changes one field of @request, though never where the kernel would store. */
void spoil_request(struct requester *r, struct request *request);

#endif /* TXM_REQUESTS_H */
