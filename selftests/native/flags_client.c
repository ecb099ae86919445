// SPDX-License-Identifier: GPL-2.0
/* Right uses of flags, in C or C++, and with -DWRONG=call a wrong one. */
#include <stdio.h>
#include <txmem.h>

#if TXM_RDONLY != 4 || TXM_TX_PRIORITY != 4
#error "the released values have changed"
#endif

#define MODE TXM_RDONLY

int use(struct txm_region *region, unsigned mode, struct txm_tx *tx,
	int (*body)(struct txm_tx *, void *));

int use(struct txm_region *region, unsigned mode, struct txm_tx *tx,
	int (*body)(struct txm_tx *, void *))
{
	int (*begin)(struct txm_region *, unsigned, struct txm_tx **) =
		txm_begin;
	static const unsigned flags = TXM_TX_READONLY | TXM_TX_PRIORITY;
	txm_ref ref;

#ifdef WRONG
	WRONG;
#endif
	printf("%u\n", TXM_CREATE);
	txm_open("a", TXM_CREATE | TXM_EXCL, NULL, &region);
	txm_map_open(tx, "a", mode ? TXM_CREATE : 0, &ref);
	txm_atomic(region, mode & TXM_RDONLY ? TXM_TX_READONLY : 0, body, NULL);
	txm_atomic(region, MODE == TXM_RDONLY ? TXM_TX_READONLY : 0, body,
		   NULL);
	txm_atomic(region, flags | TXM_TX_INDEPENDENT, body, NULL);
	txm_begin(region, mode++, &tx);
#ifdef __cplusplus
	::txm_atomic(
		region, 0,
		[](txm_tx *, void *) {
			int a = 0, b = 0;
			return a + b;
		},
		nullptr);
#endif
	return begin(region, mode, &tx);
}
