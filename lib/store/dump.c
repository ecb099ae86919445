// SPDX-License-Identifier: MIT
/*
 * txm_dump(). The snapshot goes to private memory first, so that no writer ever
 * waits for a disk or a pipe.
 */
#include <sys/mman.h>
#include <sys/stat.h>

#include "lib/error/error.h"
#include "dump_format.h"
#include "stream.h"

#define PAGE TXMEM_SIZE_UNIT

/* Tries of a handle that cannot take priority. */
#define READ_ONLY_TRIES 1000

struct snapshot {
	struct txm_region *region;
	u8 *bytes; /* only pages that are not all zero get touched */
	size_t size;
	u8 *buffer; /* DUMP_MOST bytes */
	unsigned int tries;
};

struct output {
	int fd;
	XXH64_state_t hash;
};

static bool is_zero(const u8 *page)
{
	return !page[0] && !memcmp(page, page + 1, PAGE - 1);
}

static int resize(struct snapshot *snapshot, size_t size)
{
	void *bytes = snapshot->bytes ?
			      mremap(snapshot->bytes, snapshot->size, size,
				     MREMAP_MAYMOVE) :
			      mmap(NULL, size, PROT_READ | PROT_WRITE,
				   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (bytes == MAP_FAILED)
		return -ENOMEM;
	snapshot->bytes = bytes;
	snapshot->size = size;
	return 0;
}

/* The size is looked at last, as the state that was read may reach that far. */
static int copy(struct txm_tx *tx, struct snapshot *snapshot)
{
	const struct txm_region *region = snapshot->region;
	size_t size, part;

	for (size_t at = 0; at < (size = txm_mapped_size(region)); at += part) {
		int err = size > snapshot->size ? resize(snapshot, size) : 0;

		part = size - at < DUMP_MOST ? size - at : DUMP_MOST;
		if (!err)
			err = txm_read(tx, snapshot->buffer,
				       (const u8 *)region->data + at, part);
		if (err)
			return err;
		for (size_t i = 0; i < part; i += PAGE)
			if (snapshot->tries > 1 ?
				    memcmp(snapshot->bytes + at + i,
					   snapshot->buffer + i, PAGE) :
				    !is_zero(snapshot->buffer + i))
				memcpy(snapshot->bytes + at + i,
				       snapshot->buffer + i, PAGE);
	}
	return port_load(&region->header->size) > region->window ? -EOVERFLOW :
								   0;
}

/* The first try leaves writers alone. */
static int take(struct snapshot *snapshot)
{
	bool rdonly = snapshot->region->rdonly;
	int err;

	do {
		unsigned int flags = TXM_TX_READONLY;
		struct txm_tx *tx;

		if (snapshot->tries++ && !rdonly)
			flags |= TXM_TX_PRIORITY;
		err = txm_begin(snapshot->region, flags, &tx);
		if (err)
			return err;
		err = copy(tx, snapshot);
		if (err)
			txm_abort(tx);
		else
			err = txm_commit(tx);
	} while (err == -EAGAIN &&
		 (!rdonly || snapshot->tries < READ_ONLY_TRIES));
	if (err == -EAGAIN)
		return txm_blame(
			err,
			"its writers never pause: only one who may write can make them wait");
	return err;
}

static int emit(struct output *out, const void *bytes, size_t size)
{
	XXH64_update(&out->hash, bytes, size);
	return txm_write_fully(out->fd, bytes, size);
}

static int emit_header(struct output *out, const struct snapshot *snapshot)
{
	struct dump_header header;
	struct txm_info info;
	struct stat file;

	txm_info(snapshot->region, &info);
	if (fstat(snapshot->region->fd, &file))
		file.st_mode = 0;
	header = (struct dump_header){
		.version = htole32(DUMP_VERSION),
		.byte_order = htole32(DUMP_BYTE_ORDER),
		.size = htole64(snapshot->size),
		.capacity = htole64(info.capacity),
		.root_size = htole64(info.root_size),
		.mode = htole32(file.st_mode & 0777),
		.deadline_ms = htole32(info.deadline_ms),
		.history = htole64(info.history),
	};
	memcpy(header.magic, DUMP_MAGIC, sizeof(header.magic));
	memcpy(header.engine, info.engine, sizeof(header.engine));
	header.checksum = dump_header_checksum(&header);
	return emit(out, &header, sizeof(header));
}

static int emit_file(int fd, const struct snapshot *snapshot,
		     txm_progress_fn *progress, void *arg)
{
	struct output out = { .fd = fd };
	struct dump_run run;
	int err;

	XXH64_reset(&out.hash, 0);
	err = emit_header(&out, snapshot);
	for (size_t at = 0, size; !err && at < snapshot->size;
	     at += size ?: PAGE) {
		for (size = 0; size < DUMP_MOST && at + size < snapshot->size &&
			       !is_zero(snapshot->bytes + at + size);)
			size += PAGE;
		if (!size)
			continue;
		if (progress)
			progress(at, snapshot->size, arg);
		run = (struct dump_run){ htole64(at), htole64(size) };
		err = emit(&out, &run, sizeof(run)) ?:
			      emit(&out, snapshot->bytes + at, size);
	}
	run = (struct dump_run){ DUMP_END, htole64(XXH64_digest(&out.hash)) };
	if (!err)
		err = emit(&out, &run, sizeof(run));
	if (!err && progress)
		progress(snapshot->size, snapshot->size, arg);
	return err;
}

int txm_dump(struct txm_region *region, int fd, txm_progress_fn *progress,
	     void *arg)
{
	struct snapshot snapshot = { .region = region };
	int err;

	if (!region)
		return txm_failed(-EINVAL, "dump a region", NULL);
	if (progress)
		progress(0, txm_mapped_size(region), arg);
	snapshot.buffer = malloc(DUMP_MOST);
	err = snapshot.buffer ? take(&snapshot) : -ENOMEM;
	free(snapshot.buffer);
	if (!err)
		err = emit_file(fd, &snapshot, progress, arg);
	if (snapshot.bytes)
		munmap(snapshot.bytes, snapshot.size);
	return txm_failed(err, "dump the region", NULL);
}
