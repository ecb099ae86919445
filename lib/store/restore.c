// SPDX-License-Identifier: MIT
/* txm_restore(). It fills a region that nobody else can find yet. */
#include "lib/error/error.h"
#include "dump_format.h"
#include "stream.h"

struct input {
	int fd;
	XXH64_state_t hash;
	u64 size; /* of the region */
	u8 *buffer; /* DUMP_MOST bytes */
	const void *to; /* where the run in the buffer goes, */
	size_t length; /* and how long it is */
	txm_progress_fn *progress;
	void *arg;
};

static int take(struct input *in, void *to, size_t size)
{
	ssize_t got = txm_read_fully(in->fd, to, size);

	if (got != (ssize_t)size)
		return got < 0 ? got : -EBADMSG;
	XXH64_update(&in->hash, to, size);
	return 0;
}

static int take_header(struct input *in, struct dump_header *header)
{
	int err;

	memset(header, 0, sizeof(*header));
	err = take(in, header, sizeof(*header));
	if (err && err != -EBADMSG)
		return err;
	if (memcmp(header->magic, DUMP_MAGIC, sizeof(header->magic)))
		return -EILSEQ;
	if (err || header->checksum != dump_header_checksum(header))
		return -EBADMSG;
	if (le32toh(header->version) != DUMP_VERSION ||
	    le32toh(header->byte_order) != DUMP_BYTE_ORDER)
		return -EILSEQ;
	in->size = le64toh(header->size);
	if (header->engine[sizeof(header->engine) - 1] || !header->root_size ||
	    le64toh(header->root_size) > in->size)
		return -EBADMSG;
	return 0;
}

static int store_run(struct txm_tx *tx, void *arg)
{
	const struct input *in = arg;

	return txm_write(tx, in->to, in->buffer, in->length);
}

static int fill(struct txm_region *region, void *arg)
{
	struct input *in = arg;
	struct dump_run run;
	u64 done = 0, hash;
	int err;

	for (;;) {
		u64 offset, size;

		hash = XXH64_digest(&in->hash);
		err = take(in, &run, sizeof(run));
		if (err || run.offset == DUMP_END)
			break;
		offset = le64toh(run.offset);
		size = le64toh(run.size);
		if (offset < done || offset > in->size || !size ||
		    size > DUMP_MOST || size > in->size - offset)
			return -EBADMSG;
		if (in->progress)
			in->progress(offset, in->size, in->arg);
		in->to = (const u8 *)txm_root(region) + offset;
		in->length = size;
		err = take(in, in->buffer, size) ?:
			      txm_atomic(region, 0, store_run, in);
		if (err)
			return err;
		done = offset + size;
	}
	if (!err &&
	    (le64toh(run.size) != hash || txm_read_fully(in->fd, &run, 1)))
		err = -EBADMSG;
	if (!err && in->progress)
		in->progress(in->size, in->size, in->arg);
	return err;
}

static int restore(int fd, const char *name, unsigned flags,
		   const struct txm_options *options, txm_progress_fn *progress,
		   void *arg, struct txm_region **out)
{
	struct input in = { .fd = fd, .progress = progress, .arg = arg };
	struct txm_options made = { 0 };
	const struct txm_backend *backend;
	struct dump_header header;
	int err;

	if (!out || (flags & ~TXM_KINDS))
		return -EINVAL;
	*out = NULL;
	XXH64_reset(&in.hash, 0);
	err = txm_backend_for(flags, &backend) ?: take_header(&in, &header);
	if (err)
		return err;
	if (options)
		made = *options;
	made.size = in.size;
	made.root_size = le64toh(header.root_size);
	made.capacity = made.capacity ?: le64toh(header.capacity);
	made.engine = made.engine ?: backend->engine ?: header.engine;
	made.mode = made.mode ?: le32toh(header.mode);
	made.deadline_ms = made.deadline_ms ?: le32toh(header.deadline_ms);
	made.history = made.history ?: le64toh(header.history);

	in.buffer = malloc(DUMP_MOST);
	err = in.buffer ?
		      txm_create_filled(name, flags, &made, fill, &in, out) :
		      -ENOMEM;
	free(in.buffer);
	return err;
}

int txm_restore(int fd, const char *name, unsigned flags,
		const struct txm_options *options, txm_progress_fn *progress,
		void *arg, struct txm_region **out)
{
	return txm_failed(restore(fd, name, flags, options, progress, arg, out),
			  "restore", name);
}
