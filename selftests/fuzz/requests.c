// SPDX-License-Identifier: GPL-2.0
#include <stddef.h>
#include <string.h>

#include "requests.h"

static bool rarely(struct requester *r)
{
	return !below(r, 24);
}

/* Near a power of two, where overflows and limits are. */
static uint64_t edge(struct requester *r)
{
	return (2ULL << below(r, 64)) + below(r, 3) - 1;
}

static uint32_t stripe(struct requester *r)
{
	return below(r, below(r, 4) ? 8 : FUZZ_STRIPES);
}

static uint32_t count(struct requester *r)
{
	return below(r, rarely(r) ? (rarely(r) ? FUZZ_RECORDS : 100) : 4);
}

static uint64_t pointer(struct requester *r, const void *good)
{
	const uint64_t bad[] = { 0, RAW_PTR(r->hole), RAW_PTR(r->region->data),
				 ~0ULL << 40, -8ULL };

	return below(r, 64) ? RAW_PTR(good) : bad[below(r, 5)];
}

static uint64_t either(struct requester *r, const uint64_t *own,
		       const uint64_t *anothers)
{
	if (rarely(r))
		return below(r, 2) ?
			       edge(r) :
			       __atomic_load_n(anothers, __ATOMIC_RELAXED);
	return *own;
}

static uint64_t holder(struct requester *r)
{
	return either(r, rarely(r) ? &r->priority : &r->holder,
		      &r->peer->holder);
}

static uint64_t priority(struct requester *r)
{
	return either(r, rarely(r) ? &r->holder : &r->priority,
		      &r->peer->priority);
}

static uint64_t region_id(struct requester *r)
{
	uint64_t id = r->region->header->id;

	if (rarely(r))
		return id ^ 1ULL << below(r, 64);
	return below(r, 4) ? id : 0;
}

/* Ascending, as watches and declarations must be. Returns how many. */
static uint32_t make_reads(struct requester *r)
{
	struct request *req = r->request;
	uint32_t n = count(r), at = stripe(r);

	for (uint32_t i = 0; i < n; i++, at += 1 + !below(r, 4)) {
		at %= FUZZ_STRIPES;
		req->reads[i] = (struct txmem_read){ at, 0 };
		if (rarely(r))
			req->reads[i].more = below(r, FUZZ_STRIPES - at);
		req->stripes[i] = at;
		req->versions[i] = r->region->versions[at];
	}
	return n;
}

static void make_commit(struct requester *r)
{
	struct request *req = r->request;
	uint32_t n = count(r), at = stripe(r);

	/* Often what its last access took. */
	if (r->holder && below(r, 4)) {
		n = 1;
		at = r->taken;
	}
	for (uint32_t i = 0; i < n; i++) {
		req->writes[i] = raw_write((at + i) % FUZZ_STRIPES, r->random);
		if (!below(r, 4))
			req->writes[i].bytes = test_random(&r->random) >> 8;
		req->writes[i].adds = below(r, 4) ? 0 : 0x80;
	}
	req->commit = (struct txmem_commit){
		.snapshot = r->region->header->clock - rarely(r),
		.reads = pointer(r, req->reads),
		.writes = pointer(r, req->writes),
		.nr_reads = below(r, 2) ? make_reads(r) : 0,
		.nr_writes = n,
		.stamp = pointer(r, &req->stamp),
		.priority = priority(r),
		.holder = holder(r),
		.region = region_id(r),
	};
	if (req->commit.nr_reads && below(r, 2))
		req->commit.versions = pointer(r, req->versions);
}

static void make_batch(struct requester *r)
{
	struct request *req = r->request;
	uint32_t n = below(r, rarely(r) ? TXMEM_MAX_BATCH + 2 : 4);

	make_commit(r);
	req->batched = req->commit;
	memset(&req->commit, 0, sizeof(req->commit));
	for (uint32_t i = 0; i < TXMEM_MAX_BATCH; i++)
		req->commits[i] = pointer(r, &req->batched);
	req->batch = (struct txmem_batch){
		.count = n,
		.results = pointer(r, req->results),
		.commits = pointer(r, req->commits),
		.done = rarely(r),
		.commit_size = sizeof(req->batched),
	};
}

static void make_access(struct requester *r)
{
	struct request *req = r->request;

	req->access = (struct txmem_access){
		.op = 1 + below(r, TXMEM_ACCESS_SETTLE),
		.holder = holder(r),
		.stripes = pointer(r, req->stripes),
		.bytes = below(r, 2) ? 0 : test_random(&r->random),
		.region = region_id(r),
	};
	if (req->access.op == TXMEM_ACCESS_DECLARE)
		req->access.nr_stripes = make_reads(r);
	else if (!below(r, 4))
		req->stripes[0] = stripe(r);
	req->access.stripe = req->stripes[0] + !below(r, 4);
	if (!r->holder && below(r, 2) && req->access.op != TXMEM_ACCESS_DECLARE)
		req->access.op = TXMEM_ACCESS_WRITE;
}

static void make_create(struct requester *r)
{
	struct txmem_create *args = &r->request->create;

	*args = (struct txmem_create){ .size = 1 + below(r, 1 << 16),
				       .capacity = 1 << 16,
				       .root_size = 1,
				       .history = 8192 };
	memcpy(args->engine, r->region->header->engine, sizeof(args->engine));
}

static unsigned int make_sound(struct requester *r)
{
	struct request *req = r->request;

	switch (below(r, 30)) {
	case 0:
		make_create(r);
		return TXMEM_IOC_CREATE;
	case 1:
		req->grow = (struct txmem_grow){ .size = below(r, 1 << 18) };
		return TXMEM_IOC_GROW;
	case 2:
		return TXMEM_IOC_STATS;
	case 3:
		req->holders = (struct txmem_holders){
			.count = count(r), .holders = pointer(r, req->listed)
		};
		return TXMEM_IOC_HOLDERS;
	case 4:
		req->priority =
			(struct txmem_priority){ .holder = priority(r),
						 .region = region_id(r) };
		return TXMEM_IOC_PRIORITY;
	case 5 ... 6:
		req->abort = (struct txmem_abort){ .flags = below(r, 4),
						   .priority = priority(r),
						   .holder = holder(r),
						   .region = region_id(r) };
		return TXMEM_IOC_ABORT;
	case 7 ... 8:
		req->watch = (struct txmem_watch){
			.nr_reads = make_reads(r),
			.reads = pointer(r, req->reads),
		};
		for (uint32_t i = 0; i < req->watch.nr_reads; i++)
			req->watch.sum += req->versions[i];
		return TXMEM_IOC_WATCH;
	case 18:
		req->sleep = (struct txmem_sleep){
			.nr_reads = make_reads(r),
			.reads = pointer(r, req->reads),
			.timeout_ns = below(r, 2) ? edge(r) : below(r, 100000),
		};
		for (uint32_t i = 0; i < req->sleep.nr_reads; i++)
			req->sleep.sum += req->versions[i];
		return TXMEM_IOC_SLEEP;
	case 19 ... 20:
		req->trim = (struct txmem_trim){
			.count = below(r, rarely(r) ? TXMEM_MAX_TRIM + 2 : 5),
			.offset = below(r, 3) * TXMEM_SIZE_UNIT,
			.region = region_id(r),
		};
		return TXMEM_IOC_TRIM;
	case 21:
		req->fill = (struct txmem_fill){
			.offset = stripe(r) * TXMEM_STRIPE_SIZE,
			.size = rarely(r) ? edge(r) : below(r, 1 << 14),
			.region = region_id(r),
		};
		return TXMEM_IOC_FILL;
	case 22:
		req->snapshot = (struct txmem_snapshot){ .clock = edge(r) };
		return TXMEM_IOC_SNAPSHOT;
	case 23:
		req->note =
			(struct txmem_note){ .origin = below(r, 2) * edge(r),
					     .checkpoint_ns =
						     below(r, 2) * edge(r) };
		return TXMEM_IOC_NOTE;
	case 17:
		make_batch(r);
		return TXMEM_IOC_BATCH;
	case 9 ... 16:
		make_access(r);
		return TXMEM_IOC_ACCESS;
	default:
		make_commit(r);
		return TXMEM_IOC_COMMIT;
	}
}

static bool is_in(size_t at, size_t field)
{
	return at / 8 == field / 8;
}

void spoil_request(struct requester *r, struct request *request)
{
	void *const parts[] = { request->bytes, request->bytes, request->writes,
				request->reads, request->stripes };
	char *part = parts[below(r, 5)];
	size_t at = 4 * below(r, 32);
	uint32_t value = below(r, 2) ? edge(r) : below(r, 2 * FUZZ_STRIPES);

	if (part == (char *)request &&
	    (is_in(at, offsetof(struct txmem_commit, stamp)) ||
	     is_in(at, offsetof(struct txmem_batch, results)) ||
	     is_in(at, offsetof(struct txmem_holders, holders))))
		return;
	__atomic_store_n((uint32_t *)(part + at), value, __ATOMIC_RELAXED);
}

unsigned int make_request(struct requester *r)
{
	unsigned int cmd;

	memset(r->request->bytes, 0, 256);
	cmd = make_sound(r);
	if (!below(r, 6))
		spoil_request(r, r->request);
	if (rarely(r))
		cmd = (cmd & ~IOCSIZE_MASK) |
		      below(r, below(r, 4) ? 200 : 1 << _IOC_SIZEBITS)
			      << _IOC_SIZESHIFT;
	return below(r, 200) ? cmd : cmd + 16;
}
