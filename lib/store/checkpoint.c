// SPDX-License-Identifier: MIT
/*
 * txm_checkpoint(). It appends a capture to the file and then moves the mark, or
 * else writes a new file. docs/formats/checkpoint.md says why that is safe.
 *
 * The handle keeps the image between calls. That only saves reading the file: it
 * is used if the file still ends as the image says.
 */
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/tx/tx.h"
#include "capture.h"
#include "guard.h"
#include "input.h"
#include "stream.h"

/* A file may have twice its data and this, which leaves room for its successor. */
#define SLACK (512U << 10)

struct keeping {
	struct txm_capture capture;
	struct txm_output out;
	struct txm_guard file;
	u64 end; /* of the checkpoint to build on, or 0 to write a new file */
};

static u64 most_bytes(const struct txm_image *image)
{
	return 2 * txm_image_bytes(image) + SLACK;
}

/* What a file knows its region by. */
static u64 id_of(const struct txm_region *region)
{
	return region->header->id + region->copy;
}

static int put_mark(int fd, u64 end)
{
	const struct checkpoint_mark mark = checkpoint_mark(end);

	if (lseek(fd, CHECKPOINT_MARK_AT, SEEK_SET) < 0)
		return txm_blame_errno("seeking in the file failed");
	return txm_write_fully(fd, &mark, sizeof(mark));
}

static int sync_data(int fd)
{
	return fdatasync(fd) ? txm_blame_errno("syncing the file failed") : 0;
}

static bool ends_as(const struct txm_input *in, const struct txm_image *image)
{
	struct dump_run last;

	return image && !in->torn && in->end >= CHECKPOINT_START &&
	       pread(in->fd, &last, sizeof(last), in->end - sizeof(last)) ==
		       sizeof(last) &&
	       le64toh(last.offset) == DUMP_END &&
	       le64toh(last.size) == image->checksum;
}

static int skip_run(void *arg, u64 offset, const void *bytes, u64 size)
{
	(void)arg, (void)offset, (void)bytes, (void)size;
	return 0;
}

/* Another region's file is given up only to one that has all that is in it. */
static int check_heir(const struct txm_region *region, struct txm_input *in)
{
	u64 origin = port_load(&region->header->origin);
	int err = origin ? txm_input_runs(in, skip_run, NULL) : 0;

	if (err || (origin && origin == in->checksum))
		return err;
	return txm_blame(
		-EEXIST,
		"it belongs to another region, and this one was not restored from its last checkpoint: choose another path, or move the file away");
}

/* Reads the whole file. If it is damaged, the region is its good copy. */
static int recall(struct keeping *keeping, struct txm_input *in)
{
	struct txm_image **image = &keeping->capture.image;
	int err;

	free(*image);
	*image = NULL;
	err = txm_image_fit(image, 0, false) ?:
		      txm_input_runs(in, txm_image_apply, image);
	if (err == -EBADMSG || (!err && in->torn)) {
		txm_forgive();
		return 0;
	}
	if (err)
		return err;
	(*image)->checksum = in->checksum;
	(*image)->size = in->size;
	(*image)->clock = in->clock;
	keeping->end = in->end;
	return 0;
}

/* Decides whether the file may be written, and whether it can be built on. */
static int examine(struct keeping *keeping)
{
	const struct txm_region *region = keeping->capture.region;
	int fd = keeping->file.fd, err;
	struct txm_input in;
	struct stat file;

	keeping->end = 0;
	if (fd >= 0 && fstat(fd, &file))
		return txm_blame_errno("examining the file failed");
	if (fd < 0 || !file.st_size)
		return 0;
	err = txm_input_open(&in, fd);
	if (err == -EILSEQ || (!err && !in.checkpoints))
		return txm_blame(
			-EEXIST,
			"it is %s, and was left as it is: choose another path, or move the file away",
			err ? "not a checkpoint file that this library can read" :
			      "a dump");
	if (err)
		return err;
	if (le64toh(in.header.id) != id_of(region))
		return check_heir(region, &in);
	if (ends_as(&in, keeping->capture.image) &&
	    in.end == (u64)file.st_size) {
		keeping->end = in.end;
		return 0;
	}
	/* A copy that fork() made has the id, but its stamps mean other commits. */
	if (region->fd < 0)
		return 0;
	/* Whoever wrote it last may have died or failed before its last sync. */
	err = recall(keeping, &in);
	if (err || !keeping->end)
		return err;
	err = txm_guard_sync(&keeping->file);
	if (!err && (u64)file.st_size > in.end && ftruncate(fd, in.end))
		err = txm_blame_errno("cutting off an unfinished checkpoint");
	return err;
}

static int finish(struct keeping *keeping)
{
	struct txm_image *image = keeping->capture.image;

	return txm_output_value(&keeping->out, DUMP_CLOCK, image->clock) ?:
		       txm_output_end(&keeping->out, &image->checksum);
}

static bool is_idle(const struct txm_capture *capture)
{
	const struct txm_image *image = capture->image;

	return image->clock &&
	       image->clock == txm_read_clock(capture->region) &&
	       image->size == port_load(&capture->region->header->size);
}

/* Returns TXM_TOO_LONG if it is time for a new file. */
static int append(struct keeping *keeping)
{
	struct txm_capture *capture = &keeping->capture;
	u64 end = keeping->end, most = most_bytes(capture->image);
	struct txm_output *out = &keeping->out;
	int fd = keeping->file.fd, err;

	if (lseek(fd, end, SEEK_SET) < 0)
		return txm_blame_errno("seeking in the file failed");
	txm_output_open(out, fd, capture->image->checksum);
	out->limit = most > end ? most - end : 1;
	err = txm_capture(capture);
	if (!err && txm_output_is_empty(out))
		return 0;
	if (!err && end + out->written + out->used > most_bytes(capture->image))
		err = TXM_TOO_LONG;
	if (!err)
		err = finish(keeping) ?: sync_data(fd);
	if (err) {
		/* If the room cannot be given back now, the next writer tries. */
		if (out->written)
			(void)!ftruncate(fd, end);
		return err;
	}
	err = put_mark(fd, end + out->written) ?: sync_data(fd);
	/* The disk may have either mark, so what was appended must stay. */
	if (err)
		put_mark(fd, end);
	return err;
}

static int write_anew(struct keeping *keeping)
{
	struct txm_capture *capture = &keeping->capture;
	struct {
		struct dump_header header;
		struct checkpoint_mark mark;
	} start = { 0 };
	int err = txm_guard_begin(&keeping->file) ?:
			  txm_capture_start(capture, CHECKPOINT_MAGIC,
					    CHECKPOINT_VERSION, &start.header);
	int fd = keeping->file.new;

	if (err)
		return err;
	start.header.id = htole64(id_of(capture->region));
	start.header.checksum = dump_header_checksum(&start.header);
	txm_output_open(&keeping->out, fd, le64toh(start.header.checksum));
	err = txm_write_fully(fd, &start, sizeof(start)) ?:
		      txm_capture(capture)		 ?:
							   finish(keeping);
	if (!err)
		err = put_mark(fd, CHECKPOINT_START + keeping->out.written);
	return err ?: txm_guard_replace(&keeping->file);
}

static int checkpoint(struct keeping *keeping, const char *path)
{
	int err = txm_guard_open(&keeping->file, path) ?: examine(keeping);

	/* A file can be ahead of a region whose machine has been set back. */
	if (!err &&
	    (!keeping->end || keeping->capture.image->clock >
				      txm_read_clock(keeping->capture.region)))
		err = TXM_TOO_LONG;
	if (!err && !is_idle(&keeping->capture)) {
		err = append(keeping);
		txm_output_close(&keeping->out);
	}
	if (err == TXM_TOO_LONG) {
		err = write_anew(keeping);
		txm_output_close(&keeping->out);
	}
	txm_guard_close(&keeping->file);
	if (err) {
		free(keeping->capture.image);
		keeping->capture.image = NULL;
	}
	return err;
}

static int keep(struct txm_region *region, const char *path)
{
	struct keeping keeping = { .capture = { .region = region,
						.out = &keeping.out } };
	struct timespec start;
	int err;

	if (!region->header->id)
		return txm_blame(
			-EPROTO,
			"the module is too old to tell regions apart: upgrade it, or use txm_dump()");
	clock_gettime(CLOCK_REALTIME, &start);
	/* Orders the image's contents with the thread that put it there. */
	keeping.capture.image =
		__atomic_exchange_n(&region->image, NULL, __ATOMIC_ACQ_REL);
	do
		err = checkpoint(&keeping, path);
	while (err == TXM_OVERTAKEN);
	free(__atomic_exchange_n(&region->image, keeping.capture.image,
				 __ATOMIC_ACQ_REL));
	/* This is for monitoring. The data is safe without it. */
	if (!err && !region->rdonly &&
	    region->backend->note(
		    region,
		    &(struct txmem_note){ .checkpoint_ns =
						  start.tv_sec * 1000000000ULL +
						  start.tv_nsec }))
		txm_forgive();
	return err;
}

int txm_checkpoint(struct txm_region *region, const char *path)
{
	int err = -EINVAL, state;

	/* A cancelled thread would keep the file locked. */
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	if (region && path)
		err = keep(region, path);
	pthread_setcancelstate(state, &state);
	return txm_failed(err, "write a checkpoint to", path ?: "a null path");
}
