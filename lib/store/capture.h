/* SPDX-License-Identifier: MIT */
/* Writing what differs between an image and one consistent state of a region. */
#ifndef TXM_CAPTURE_H
#define TXM_CAPTURE_H

#include "image.h"
#include "output.h"

struct txm_capture {
	struct txm_region *region;
	struct txm_output *out;
	struct txm_image
		*image; /* follows the output; of no use after an error */
	bool once; /* the image will not be used again */
	bool own_handle; /* nobody else uses @region's mappings */
	txm_progress_fn *progress;
	void *arg;
};

/* The header for a new file, but for its id and checksum, and the empty image. */
int txm_capture_start(struct txm_capture *capture, const char *magic,
		      u32 version, struct dump_header *header);

/* Returns 0, an error or TXM_TOO_LONG. With no change, it writes nothing. */
int txm_capture(struct txm_capture *capture);

#endif /* TXM_CAPTURE_H */
