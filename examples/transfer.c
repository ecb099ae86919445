// SPDX-License-Identifier: MIT
#include <err.h>
#include <stdio.h>
#include <txmem.h>

static struct txm_region *region;

/* Both stores take effect, or neither does. A conflict runs this again. */
static int transfer(struct txm_tx *tx, void *arg)
{
	const uint64_t *account = txm_root(region);
	long long *balance = arg;

	balance[0] = txm_load(tx, &account[0]) - 10;
	balance[1] = txm_load(tx, &account[1]) + 10;
	txm_store(tx, &account[0], balance[0]);
	return txm_store(tx, &account[1], balance[1]);
}

int main(void)
{
	long long balance[2] = { 0 };
	int ret = txm_open("accounts", TXM_CREATE | TXM_DIRECT, NULL, &region);

	if (ret || (ret = txm_atomic(region, 0, transfer, balance)))
		errx(1, "%s", txm_last_error());
	printf("alice %lld, bob %lld\n", balance[0], balance[1]);
}
