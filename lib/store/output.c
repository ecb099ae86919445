// SPDX-License-Identifier: MIT
/* Records are gathered in a buffer, where a run can still take in the next. */
#include <fcntl.h>
#include <sys/stat.h>

#include "output.h"
#include "stream.h"

/* The page cache counts against the writer's cgroup, so it keeps only this much. */
#define MOST_CACHED (8U << 20)

void txm_describe(struct txm_region *region, const char *magic, u32 version,
		  struct dump_header *header)
{
	struct txm_info info;
	struct stat file;

	txm_info(region, &info);
	if (fstat(region->fd, &file))
		file.st_mode = 0;
	*header = (struct dump_header){
		.version = htole32(version),
		.byte_order = htole32(DUMP_BYTE_ORDER),
		.size = htole64(info.size),
		.capacity = htole64(info.capacity),
		.root_size = htole64(info.root_size),
		.mode = htole32(file.st_mode & 0777),
		.deadline_ms = htole32(info.deadline_ms),
		.history = htole64(info.history),
	};
	memcpy(header->magic, magic, sizeof(header->magic));
	memcpy(header->engine, info.engine, sizeof(header->engine));
}

void txm_output_open(struct txm_output *out, int fd, u64 seed)
{
	*out = (struct txm_output){ .fd = fd };
	XXH64_reset(&out->hash, seed);
}

void txm_output_close(struct txm_output *out)
{
	free(out->buffer);
	out->buffer = NULL;
}

/* A failed write-back is reported only once, so it must not be lost here. */
static int uncache(struct txm_output *out)
{
	out->cached = 0;
	if (sync_file_range(out->fd, 0, 0,
			    SYNC_FILE_RANGE_WAIT_BEFORE |
				    SYNC_FILE_RANGE_WRITE |
				    SYNC_FILE_RANGE_WAIT_AFTER) &&
	    errno != ESPIPE && errno != ENOSYS && errno != EPERM &&
	    errno != EINVAL && errno != EOPNOTSUPP)
		return txm_blame_errno("writing the file");
	posix_fadvise(out->fd, 0, 0, POSIX_FADV_DONTNEED);
	return 0;
}

static int flush(struct txm_output *out)
{
	size_t size = out->used;
	int err;

	if (out->limit && out->written + size > out->limit)
		return TXM_TOO_LONG;
	XXH64_update(&out->hash, out->buffer, size);
	out->written += size;
	out->cached += size;
	out->used = 0;
	out->run = NULL;
	err = txm_write_fully(out->fd, out->buffer, size);
	return err || out->cached < MOST_CACHED ? err : uncache(out);
}

static int make_room(struct txm_output *out, size_t size)
{
	size_t room = out->room ? 2 * out->room : DUMP_MOST;
	u8 *buffer;

	if (!out->waiting && out->used + size > DUMP_MOST)
		return flush(out);
	if (out->used + size <= out->room)
		return 0;
	buffer = room > out->room ? realloc(out->buffer, room) : NULL;
	if (!buffer)
		return -ENOMEM;
	out->buffer = buffer;
	out->room = room;
	out->run = NULL;
	return 0;
}

static void *append(struct txm_output *out, const void *bytes, size_t size)
{
	out->used += size;
	return memcpy(out->buffer + out->used - size, bytes, size);
}

int txm_output_header(struct txm_output *out, const struct dump_header *header)
{
	int err = make_room(out, sizeof(*header));

	if (!err)
		append(out, header, sizeof(*header));
	return err;
}

int txm_output_value(struct txm_output *out, u64 what, u64 value)
{
	const struct dump_run record = { htole64(what), htole64(value) };
	int err = make_room(out, sizeof(record));

	if (!err)
		append(out, &record, sizeof(record));
	out->run = NULL;
	return err;
}

static bool continues(const struct dump_run *run, u64 offset, u64 size,
		      u64 zeros)
{
	u64 length = le64toh(run->size) & ~DUMP_ZEROS;

	return (le64toh(run->size) & DUMP_ZEROS) == zeros &&
	       le64toh(run->offset) + length == offset &&
	       (zeros || length + size <= DUMP_MOST);
}

int txm_output_run(struct txm_output *out, u64 offset, const void *bytes,
		   u64 size)
{
	u64 zeros = bytes ? 0 : DUMP_ZEROS;
	const struct dump_run empty = { htole64(offset), htole64(zeros) };
	int err = make_room(out, sizeof(empty) + (bytes ? size : 0));

	if (err)
		return err;
	if (!out->run || !continues(out->run, offset, size, zeros))
		out->run = append(out, &empty, sizeof(empty));
	out->run->size = htole64(le64toh(out->run->size) + size);
	if (bytes)
		append(out, bytes, size);
	return 0;
}

int txm_output_end(struct txm_output *out, u64 *checksum)
{
	int err = make_room(out, sizeof(struct dump_run));
	XXH64_state_t hash = out->hash;

	if (err)
		return err;
	XXH64_update(&hash, out->buffer, out->used);
	*checksum = XXH64_digest(&hash);
	return txm_output_value(out, DUMP_END, *checksum) ?: flush(out);
}
