// SPDX-License-Identifier: GPL-2.0
/*
 * The reader of checkpoint files, and what a restore does to the heap in one. The
 * input makes records that are nearly right, which get their checksums. It may then
 * damage the file, which must give the same region or an error.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "lib/store/format.h"
#include "lib/heap/span.h"
#include "fuzz.h"

#define SIZE (260 * TXM_PAGE) /* enough for a free span that is dropped */
#define FIRST_PAGE 3 /* after the root and the superblock */

static u8 file[16384];
static size_t length;

static void add(const void *bytes, size_t size)
{
	memcpy(file + length, bytes, size);
	length += size;
}

static void add_record(u64 first, u64 second)
{
	add(&(struct dump_run){ htole64(first), htole64(second) },
	    sizeof(struct dump_run));
}

static void add_stripe(struct input *in, u64 offset, const void *start,
		       size_t size)
{
	u8 stripe[TXMEM_STRIPE_SIZE] = { 0 };

	memcpy(stripe, start, size);
	for (unsigned int changes = take(in, 1) % 4; changes; changes--) {
		size_t at = take(in, 1) % sizeof(stripe);

		stripe[at] = take(in, 1);
	}
	add_record(offset, sizeof(stripe));
	add(stripe, sizeof(stripe));
}

static void add_any(struct input *in, unsigned int kind)
{
	const struct txm_extent extent = { TXM_HEAP_MAGIC, SIZE / TXM_PAGE,
					   FIRST_PAGE };
	const struct txm_span span = { txm_span_check(FIRST_PAGE),
				       SIZE / TXM_PAGE - FIRST_PAGE,
				       .kind = TXM_SPAN_FREE };
	u64 offset = kind < 3 ? take(in, 2) * TXMEM_STRIPE_SIZE : 0;

	if (kind == 0)
		add_record(offset,
			   DUMP_ZEROS | take(in, 1) * TXMEM_STRIPE_SIZE);
	else if (kind == 1)
		add_record(DUMP_SIZE, offset);
	else if (kind == 2)
		add_stripe(in, offset, "data", 4);
	else if (kind == 3)
		add_stripe(in, TXM_PAGE, &extent, sizeof(extent));
	else if (kind == 4)
		add_stripe(in, FIRST_PAGE * TXM_PAGE, &span, sizeof(span));
	else if (kind == 5)
		add_stripe(in, TXM_PAGE + 256, (u32[10]){ [9] = FIRST_PAGE },
			   40);
	else
		add(&(struct dump_run){ take(in, 8), take(in, 8) }, 16);
}

static void make_file(struct input *in)
{
	struct dump_header header = {
		.version = htole32(CHECKPOINT_VERSION),
		.byte_order = htole32(DUMP_BYTE_ORDER),
		.size = htole64(SIZE),
		.capacity = htole64(2 * SIZE),
		.root_size = htole64(TXM_PAGE),
		.least = htole64(take(in, 1) * TXM_PAGE),
	};
	struct checkpoint_mark mark;
	u64 checksum;

	memcpy(header.magic, CHECKPOINT_MAGIC, sizeof(header.magic));
	header.checksum = dump_header_checksum(&header);
	checksum = le64toh(header.checksum);
	memcpy(file, &header, sizeof(header));
	length = CHECKPOINT_START;
	for (unsigned int count = take(in, 1) % 4 + 1; count; count--) {
		size_t start = length;

		for (unsigned int runs = take(in, 1) % 8; runs; runs--)
			add_any(in, take(in, 1) % 7);
		checksum = XXH64(file + start, length - start, checksum);
		add_record(DUMP_END, checksum);
	}
	mark = checkpoint_mark(length);
	memcpy(file + CHECKPOINT_MARK_AT, &mark, sizeof(mark));
}

static struct txm_region *restore(void)
{
	int fd = memfd_create("checkpoint", 0), err;
	struct txm_region *region;

	CHECK(pwrite(fd, file, length, 0) == (ssize_t)length);
	err = txm_restore(fd, NULL, TXM_LOCAL, NULL, NULL, NULL, &region);
	CHECK(!err == !!region);
	close(fd);
	return region;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct input in = { data, size };
	struct txm_region *sound, *damaged;

	make_file(&in);
	sound = restore();
	while (in.size) {
		size_t at = take(&in, 2) % length;

		file[at] = take(&in, 1);
	}
	damaged = restore();
	if (sound && damaged)
		CHECK(txm_mapped_size(sound) == txm_mapped_size(damaged) &&
		      !memcmp(sound->data, damaged->data,
			      txm_mapped_size(sound)));
	txm_close(sound);
	txm_close(damaged);
	return 0;
}
