/* SPDX-License-Identifier: MIT */
/* The dump file; see docs/formats/dump.md. Its numbers are little-endian. */
#ifndef TXM_DUMP_FORMAT_H
#define TXM_DUMP_FORMAT_H

#include <endian.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "lib/region/region.h"

#define DUMP_MAGIC "TXMDUMP\n"
#define DUMP_VERSION 1
#define DUMP_BYTE_ORDER (BYTE_ORDER == BIG_ENDIAN ? 2 : 1)
#define DUMP_MOST (1U << 20) /* bytes in one run */
#define DUMP_END UINT64_MAX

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
	u64 reserved[6];
	u64 checksum;
};

/* Its bytes follow. The last has DUMP_END, and a checksum for its size. */
struct dump_run {
	u64 offset;
	u64 size;
};

_Static_assert(sizeof(struct dump_header) == 128, "stored form");

static inline u64 dump_header_checksum(const struct dump_header *header)
{
	return htole64(
		XXH64(header, offsetof(struct dump_header, checksum), 0));
}

#endif /* TXM_DUMP_FORMAT_H */
