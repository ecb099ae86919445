// SPDX-License-Identifier: GPL-2.0
/* A plugin that holds the static library. */
#include <errno.h>
#include <string.h>
#include <txmem.h>

/* Commits, and fails too, so that the thread has all that it can have. */
int use(void)
{
	const struct txm_options options = { .capacity = 4096 };
	struct txm_region *region;
	int err = txm_open(NULL, TXM_LOCAL, &options, &region);

	if (!err)
		err = txm_store_once(region, txm_root(region), 1);
	if (!err)
		err = txm_grow(region, 8192) != -ENOSPC ||
		      !strstr(txm_last_error(), "4 KiB");
	txm_close(region);
	return err;
}
