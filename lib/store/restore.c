// SPDX-License-Identifier: MIT
/* txm_restore(). It fills a region that nobody else can find yet. */
#include "lib/heap/live.h"
#include "input.h"
#include "restore.h"

struct filling {
	struct txm_input in;
	struct txm_region *region;
	const void *to; /* the run to store */
	const u8 *bytes;
	size_t size;
	txm_progress_fn *progress;
	void *arg;
	u64 shown; /* as progress */
};

static int store(struct txm_tx *tx, void *arg)
{
	static const u8 zeros[TXM_PAGE];
	const struct filling *filling = arg;

	return txm_write(tx, filling->to, filling->bytes ?: zeros,
			 filling->size);
}

static int reach(struct txm_region *region, u64 size)
{
	return size > txm_mapped_size(region) ? txm_grow(region, size) : 0;
}

static int apply(void *arg, u64 offset, const void *bytes, u64 size)
{
	struct filling *filling = arg;
	struct txm_region *region = filling->region;
	int err = bytes ? reach(region, offset + size) : 0;
	u64 end = offset + size;

	if (filling->progress && offset >= filling->shown) {
		filling->progress(offset, filling->in.size, filling->arg);
		filling->shown = offset;
	}
	if (end > txm_mapped_size(region))
		end = txm_mapped_size(region);
	filling->bytes = bytes;
	for (; !err && offset < end; offset += filling->size) {
		filling->to = (const u8 *)region->data + offset;
		filling->size = bytes || end - offset < TXM_PAGE ?
					end - offset :
					TXM_PAGE;
		err = txm_atomic(region, 0, store, filling);
	}
	return err;
}

static int drop_tail(struct txm_tx *tx, void *unused)
{
	(void)unused;
	return !txm_drop_tail(tx);
}

static int fill(struct txm_region *region, void *arg)
{
	struct filling *filling = arg;
	struct txm_input *in = &filling->in;
	int err;

	filling->region = region;
	err = txm_input_runs(in, apply, filling);
	/* A heap that is too corrupt to shorten is restored as it was. */
	if (!err && txm_mapped_size(region) < in->size &&
	    txm_atomic(region, 0, drop_tail, NULL))
		err = reach(region, in->size);
	if (!err && in->checkpoints) {
		err = region->backend->note(
			region, &(struct txmem_note){ .origin = in->checksum });
		/* An older module can have the data, but cannot checkpoint. */
		if (!region->header->id)
			err = 0;
	}
	if (!err && filling->progress)
		filling->progress(in->size, in->size, filling->arg);
	return err;
}

int txm_load_file(int fd, const char *name, unsigned flags,
		  const struct txm_options *options, txm_progress_fn *progress,
		  void *arg, struct txm_region **out)
{
	struct filling filling = { .progress = progress, .arg = arg };
	const struct dump_header *header = &filling.in.header;
	struct txm_options made = { 0 };
	const struct txm_backend *backend;
	int err;

	if (!out || (flags & ~TXM_KINDS))
		return -EINVAL;
	*out = NULL;
	err = txm_backend_for(flags, &backend) ?:
						 txm_input_open(&filling.in, fd);
	if (err)
		return err;
	if (options)
		made = *options;
	made.size = le64toh(header->least ?: header->size);
	made.root_size = le64toh(header->root_size);
	made.capacity = made.capacity ?: le64toh(header->capacity);
	made.engine = made.engine ?: backend->engine ?: header->engine;
	made.mode = made.mode ?: le32toh(header->mode);
	made.deadline_ms = made.deadline_ms ?: le32toh(header->deadline_ms);
	/* A budget for snapshots is no size for the rings that mv-dap fills at once. */
	if (!made.history && (strcmp(made.engine, "mv-dap") ||
			      !strcmp(header->engine, "mv-dap")))
		made.history = le64toh(header->history);
	return txm_create_filled(name, flags, &made, fill, &filling, out);
}

int txm_restore(int fd, const char *name, unsigned flags,
		const struct txm_options *options, txm_progress_fn *progress,
		void *arg, struct txm_region **out)
{
	return txm_failed(txm_load_file(fd, name, flags, options, progress, arg,
					out),
			  "restore", name);
}
