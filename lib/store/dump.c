// SPDX-License-Identifier: MIT
/* txm_dump(): a header, and one capture. */
#include "capture.h"

static int dump(struct txm_capture *capture)
{
	struct dump_header header;
	u64 checksum;
	int err = txm_capture_start(capture, DUMP_MAGIC, DUMP_VERSION, &header);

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
	return txm_failed(err, "dump the region", NULL);
}
