// SPDX-License-Identifier: GPL-2.0
/*
 * Commit requests, straight into the source that the module shares. One that
 * succeeds does what a plain model does, and one that fails does nothing.
 */
#include "fuzz.h"
#include "lib/backends/backend.h"

#define STRIPES 64
#define MOST 80 /* records, which is past the bounds of a small commit */

struct request {
	struct txmem_commit args;
	struct txmem_write writes[MOST];
	struct txmem_read reads[MOST];
	u64 versions[MOST];
};

/* Mostly small, so that it is often in range. */
static u32 take_number(struct input *in)
{
	u32 number = take(in, 1);

	return number < 0xf0 ? number % (STRIPES + 2) : take(in, 4);
}

static void take_write(struct input *in, struct txmem_write *write)
{
	unsigned int form = take(in, 1);

	*write = (struct txmem_write){ .stripe = take_number(in) };
	write->adds = form & 1 ? take(in, 1) : 0;
	write->pad[form / 32 % 3] = form % 32 == 31;
	write->bytes = form & 2 ? take(in, 8) : 0xffULL << form / 32 * 8;
	for (unsigned int i = 0; i < TXMEM_STRIPE_WORDS; i++)
		write->data[i] = 0x0123456789abcdefULL * (form + i + 1);
}

static void take_request(struct input *in, struct request *req)
{
	unsigned int form = take(in, 1);

	req->args = (struct txmem_commit){
		.snapshot = take_number(in),
		.reads = (uintptr_t)req->reads,
		.writes = (uintptr_t)req->writes,
		.nr_reads = take(in, 1) % (form & 1 ? MOST : 4),
		.nr_writes = take(in, 1) % (form & 2 ? MOST : 4),
		.priority = form & 4 ? take_number(in) : 0,
		.versions = form & 8 ? (uintptr_t)req->versions : 0,
	};
	for (u32 i = 0; i < req->args.nr_writes; i++)
		take_write(in, &req->writes[i]);
	for (u32 i = 0; i < req->args.nr_reads; i++) {
		req->reads[i].stripe = take_number(in);
		req->reads[i].more = form & 16 ? take_number(in) : 0;
		req->versions[i] = take_number(in);
	}
}

/* Takes what the request writes, in whichever way the engine has. */
static u64 hold(struct txm_region *region, const struct request *req, u32 count)
{
	struct txmem_access args = { .op = TXMEM_ACCESS_DECLARE };

	region->backend->access(region, &args);
	args.op = TXMEM_ACCESS_WRITE;
	for (u32 i = 0; i < req->args.nr_writes && i < count; i++) {
		args.stripe = req->writes[i].stripe;
		region->backend->access(region, &args);
	}
	return args.holder;
}

static void apply(u64 *model, const struct txmem_write *write)
{
	u64 *stripe;

	CHECK(write->stripe < STRIPES);
	stripe = model + write->stripe * TXMEM_STRIPE_WORDS;
	for (unsigned int i = 0; i < TXMEM_STRIPE_SIZE; i++)
		if (write->bytes >> i & 1)
			((u8 *)stripe)[i] = ((const u8 *)write->data)[i];
	for (unsigned int i = 0; i < TXMEM_STRIPE_WORDS; i++)
		if (write->adds >> i & 1)
			stripe[i] += write->data[i];
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct input in = { data, size };
	const struct txm_options options = { .engine = take_engine(&in),
					     .capacity = 4096,
					     .history = 8192 };
	u64 model[STRIPES * TXMEM_STRIPE_WORDS] = { 0 };
	struct txm_region *region;
	struct request req;

	CHECK(!txm_open(NULL, TXM_LOCAL, &options, &region));
	while (in.size) {
		struct txmem_abort end = { 0 };

		take_request(&in, &req);
		end.holder = hold(region, &req, (u8)~take(&in, 1));
		req.args.holder = end.holder;
		if (!region->backend->commit(region, &req.args))
			for (u32 i = 0; i < req.args.nr_writes; i++)
				apply(model, &req.writes[i]);
		CHECK(!region->backend->abort(region, &end));
		CHECK(!memcmp(model, region->data, sizeof(model)));
		for (u32 i = 0; i < STRIPES; i++)
			CHECK(!(region->versions[i] & TXMEM_VERSION_LOCKED));
	}
	txm_close(region);
	return 0;
}
