// SPDX-License-Identifier: GPL-2.0
/*
 * use_map REGION MAP COUNT: built with each release's library, this puts so many
 * keys in a hash map, which it makes if need be. It prints the name of any error.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <txmem.h>

static int put_keys(struct txm_tx *tx, void *arg)
{
	char **argv = arg, key[16];
	txm_ref map = 0;

	/* Not by opening it, so that it is the calls on keys that must refuse. */
	if (txm_name_get(tx, argv[2], &map))
		txm_map_open(tx, argv[2], TXM_CREATE, &map);
	for (int n = atoi(argv[3]); n > 0; n--) {
		size_t size = sprintf(key, "%d", n);

		txm_map_put(tx, map, key, size, key, size);
	}
	return 0;
}

int main(int argc, char **argv)
{
	struct txm_region *region;
	int err;

	if (argc != 4)
		return 2;
	err = txm_open(argv[1], 0, NULL, &region) ?:
		      txm_atomic(region, 0, put_keys, argv);
	if (err)
		puts(strerrorname_np(-err));
	return !!err;
}
