// SPDX-License-Identifier: MIT
/* txm_dump(): a header, and one capture. */
#include "lib/tx/tx.h"
#include "capture.h"

/* Page tables take 2 MiB for each GiB that is read, and count against a cgroup. */
#define LARGE_REGION (256U << 20)

/* Opens a second handle, whose page tables can be dropped. It can do without. */
static void take_own_handle(struct txm_capture *capture)
{
	struct txm_region *region = capture->region, *own = NULL;

	/* Only the caller's handle can tell that its transaction is in the way. */
	if (region->fd < 0 || txm_mapped_size(region) < LARGE_REGION ||
	    txm_self.live)
		return;
	if (txm_check_fd(region) ||
	    txm_open_fd(region->fd,
			region->backend->kind |
				(region->rdonly ? TXM_RDONLY : 0),
			&own) ||
	    own->window < region->window) {
		txm_close(own);
		txm_forgive();
		return;
	}
	capture->region = own;
	capture->own_handle = true;
}

static int dump(struct txm_capture *capture)
{
	struct dump_header header;
	u64 checksum;
	int err;

	take_own_handle(capture);
	err = txm_capture_start(capture, DUMP_MAGIC, DUMP_VERSION, &header);
	if (err)
		return err;
	header.checksum = dump_header_checksum(&header);
	err = txm_output_header(capture->out, &header) ?:
		      txm_capture(capture)	       ?:
		      txm_output_end(capture->out, &checksum);
	if (!err && capture->progress)
		capture->progress(capture->image->size, capture->image->size,
				  capture->arg);
	return err;
}

int txm_dump(struct txm_region *region, int fd, txm_progress_fn *progress,
	     void *arg)
{
	struct txm_output out;
	struct txm_capture capture = { .region = region,
				       .out = &out,
				       .once = true,
				       .progress = progress,
				       .arg = arg };
	int err;

	txm_output_open(&out, fd, 0);
	err = region ? dump(&capture) : -EINVAL;
	txm_output_close(&out);
	free(capture.image);
	if (capture.own_handle)
		txm_close(capture.region);
	return txm_failed(err, "dump the region", NULL);
}
