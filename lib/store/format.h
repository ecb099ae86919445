/* SPDX-License-Identifier: MIT */
/*
 * Dumps and checkpoint files; see dump.md and checkpoint.md in docs/formats. Their
 * numbers are little-endian.
 */
#ifndef TXM_STORE_FORMAT_H
#define TXM_STORE_FORMAT_H

#include <endian.h>

#include "lib/containers/hash.h"
#include "lib/region/region.h"

#define DUMP_MAGIC "TXMDUMP\n"
#define DUMP_VERSION 2
#define CHECKPOINT_MAGIC "TXMKEEP\n"
#define CHECKPOINT_VERSION 1

#define DUMP_BYTE_ORDER (BYTE_ORDER == BIG_ENDIAN ? 2 : 1)

struct dump_header {
	char magic[8];
	u32 version;
	u32 byte_order;
	u64 size;
	u64 capacity;
	u64 root_size;
	u32 mode;
	u32 deadline_ms;
	u64 history;
	char engine[16];
	u64 least; /* the size to start a restore with, or 0 */
	u64 id; /* of the region, in a checkpoint file */
	u64 reserved[4];
	u64 checksum;
};

/* A record. Unless the offset is one of those below, it is a run of bytes. */
struct dump_run {
	u64 offset;
	u64 size;
};

#define DUMP_MOST (1U << 20) /* bytes that follow one run */
#define DUMP_ZEROS \
	(1ULL << 63) /* in the size: they are zero, and none follow */

/* Each has a value in place of a size. */
#define DUMP_END UINT64_MAX /* a checksum */
#define DUMP_SIZE (UINT64_MAX - 1) /* the region has grown to this */
#define DUMP_CLOCK (UINT64_MAX - 2) /* later changes have greater stamps */

/* Follows the header of a checkpoint file, and is all that is ever overwritten. */
struct checkpoint_mark {
	u64 end; /* of the last checkpoint */
	u64 checksum;
};

#define CHECKPOINT_MARK_AT sizeof(struct dump_header)
#define CHECKPOINT_START (CHECKPOINT_MARK_AT + sizeof(struct checkpoint_mark))

_Static_assert(sizeof(struct dump_header) == 128, "stored form");

static inline u64 dump_header_checksum(const struct dump_header *header)
{
	return htole64(
		XXH64(header, offsetof(struct dump_header, checksum), 0));
}

static inline struct checkpoint_mark checkpoint_mark(u64 end)
{
	struct checkpoint_mark mark = { .end = htole64(end) };

	mark.checksum = htole64(XXH64(&mark.end, sizeof(mark.end), 0));
	return mark;
}

static inline bool checkpoint_mark_is_whole(const struct checkpoint_mark *mark)
{
	return mark->checksum == checkpoint_mark(le64toh(mark->end)).checksum;
}

#endif /* TXM_STORE_FORMAT_H */
