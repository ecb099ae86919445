// SPDX-License-Identifier: MIT
/* The one reader of both forms. It trusts nothing in them. */
#include <sys/stat.h>
#include <unistd.h>

#include "input.h"
#include "stream.h"

static int damaged(const struct txm_input *in, const char *how)
{
	return txm_blame(-EBADMSG, "the %s is %s byte %llu: use another copy",
			 in->checkpoints ? "checkpoint file" : "dump", how,
			 (unsigned long long)in->at);
}

static int take(struct txm_input *in, void *to, size_t size)
{
	ssize_t got = txm_read_fully(in->fd, to, size);

	if (got < 0)
		return got;
	in->at += got;
	if (got != (ssize_t)size)
		return damaged(in, "damaged, or cut short at");
	XXH64_update(&in->hash, to, size);
	return in->end && in->at > in->end ? damaged(in, "damaged before") : 0;
}

/*
 * A mark is torn only while it is written, and then the file ends with a whole
 * checkpoint. If the writer is still there the file may go on growing, but not
 * before the mark is whole.
 */
static int take_mark(struct txm_input *in)
{
	struct checkpoint_mark mark;
	int err = take(in, &mark, sizeof(mark));
	off_t next = lseek(in->fd, 0, SEEK_CUR);
	struct stat file;

	if (err)
		return err;
	for (int tries = 0; tries < 3 && !checkpoint_mark_is_whole(&mark) &&
			    next >= (off_t)CHECKPOINT_START &&
			    !fstat(in->fd, &file) && S_ISREG(file.st_mode);
	     tries++) {
		in->end = file.st_size - (next - CHECKPOINT_START);
		if (pread(in->fd, &mark, sizeof(mark), next - sizeof(mark)) < 0)
			return txm_blame_errno("reading the file");
	}
	in->torn = !checkpoint_mark_is_whole(&mark);
	if (!in->torn)
		in->end = le64toh(mark.end) ?: 1;
	XXH64_reset(&in->hash, le64toh(in->header.checksum));
	return 0;
}

int txm_input_open(struct txm_input *in, int fd)
{
	struct dump_header *header = &in->header;
	u32 version;
	int err;

	*in = (struct txm_input){ .fd = fd };
	XXH64_reset(&in->hash, 0);
	err = take(in, header, sizeof(*header));
	if (err && err != -EBADMSG)
		return err;
	in->checkpoints =
		!memcmp(header->magic, CHECKPOINT_MAGIC, sizeof(header->magic));
	if (!in->checkpoints &&
	    memcmp(header->magic, DUMP_MAGIC, sizeof(header->magic))) {
		txm_forgive();
		return -EILSEQ;
	}
	if (err || header->checksum != dump_header_checksum(header))
		return damaged(in, "damaged, or cut short before");
	version = le32toh(header->version);
	if (!version ||
	    version > (in->checkpoints ? CHECKPOINT_VERSION : DUMP_VERSION) ||
	    le32toh(header->byte_order) != DUMP_BYTE_ORDER)
		return -EILSEQ;
	if (!in->checkpoints && version == 1)
		header->least = 0;
	in->size = le64toh(header->size);
	if (header->engine[sizeof(header->engine) - 1] || !header->root_size ||
	    le64toh(header->root_size) > in->size ||
	    le64toh(header->least) > in->size)
		return damaged(in, "damaged before");
	return in->checkpoints ? take_mark(in) : 0;
}

/* @done is where the last run ended, in a form whose runs are in order. */
static int take_run(struct txm_input *in, u64 offset, u64 size, u64 *done,
		    u8 *buffer, txm_run_fn *apply, void *arg)
{
	bool ordered = !in->checkpoints && le32toh(in->header.version) == 1;
	bool zeros = !ordered && (size & DUMP_ZEROS);

	if (!ordered && offset == DUMP_SIZE && size >= in->size &&
	    size <= le64toh(in->header.capacity)) {
		in->size = size;
		return 0;
	}
	if (in->checkpoints && offset == DUMP_CLOCK) {
		in->clock = size;
		return 0;
	}
	if (zeros)
		size -= DUMP_ZEROS;
	if ((ordered ? offset < *done : (offset | size) % TXMEM_STRIPE_SIZE) ||
	    offset > in->size || !size || size > in->size - offset ||
	    (!zeros && size > DUMP_MOST))
		return damaged(in, "damaged before");
	*done = offset + size;
	if (zeros)
		return apply(arg, offset, NULL, size);
	return take(in, buffer, size) ?: apply(arg, offset, buffer, size);
}

/* Up to the next checksum. Returns 1 if the input has ended instead. */
static int take_records(struct txm_input *in, u8 *buffer, txm_run_fn *apply,
			void *arg)
{
	u64 start = in->at, done = 0;
	int err = 0;

	while (!err) {
		u64 checksum = XXH64_digest(&in->hash);
		struct dump_run run;

		err = take(in, &run, sizeof(run));
		if (err)
			return err == -EBADMSG && in->at == start ? 1 : err;
		if (le64toh(run.offset) != DUMP_END) {
			err = take_run(in, le64toh(run.offset),
				       le64toh(run.size), &done, buffer, apply,
				       arg);
			continue;
		}
		if (le64toh(run.size) != checksum)
			return damaged(in, "damaged before");
		in->checksum = checksum;
		XXH64_reset(&in->hash, checksum);
		break;
	}
	return err;
}

int txm_input_runs(struct txm_input *in, txm_run_fn *apply, void *arg)
{
	u8 *buffer = malloc(DUMP_MOST);
	int err = buffer ? take_records(in, buffer, apply, arg) : -ENOMEM;

	if (!err && !in->checkpoints && txm_read_fully(in->fd, buffer, 1))
		err = damaged(in, "followed by other data, at");
	while (!err && in->checkpoints && in->at != in->end) {
		err = take_records(in, buffer, apply, arg);
		if (err == 1 && !in->end) {
			txm_forgive();
			in->end = in->at;
			err = 0;
		}
	}
	free(buffer);
	return err == 1 ? -EBADMSG : err;
}
