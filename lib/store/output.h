/* SPDX-License-Identifier: MIT */
/* Writing the records of a dump or a checkpoint. */
#ifndef TXM_OUTPUT_H
#define TXM_OUTPUT_H

#include "format.h"

/* Not an errno: the output would pass its limit. */
#define TXM_TOO_LONG 1

struct txm_output {
	int fd;
	u64 limit; /* on @written, or 0 */
	bool waiting; /* all stays in memory, as others wait for the caller */

	u64 written;
	u64 cached; /* of those, the bytes that may be in the page cache */
	XXH64_state_t hash;
	u8 *buffer;
	size_t used, room;
	struct dump_run *run; /* the last in the buffer, if it can be extended */
};

/* Sets everything but the checksum. */
void txm_describe(struct txm_region *region, const char *magic, u32 version,
		  struct dump_header *header);

void txm_output_open(struct txm_output *out, int fd, u64 seed);
void txm_output_close(struct txm_output *out);

int txm_output_header(struct txm_output *out, const struct dump_header *header);
int txm_output_value(struct txm_output *out, u64 what, u64 value);

/* Up to a page of @bytes, or any amount of zeros if that is NULL. */
int txm_output_run(struct txm_output *out, u64 offset, const void *bytes,
		   u64 size);

/* Ends the records, and writes out whatever is left. */
int txm_output_end(struct txm_output *out, u64 *checksum);

static inline bool txm_output_is_empty(const struct txm_output *out)
{
	return !out->written && !out->used;
}

#endif /* TXM_OUTPUT_H */
