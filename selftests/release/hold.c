// SPDX-License-Identifier: GPL-2.0
/* hold REGION COMMAND: runs a shell command while REGION has a holder. */
#include <stdlib.h>
#include <sys/wait.h>

#include "selftests/common/support.h"

int main(int argc, char **argv)
{
	struct txm_region *region;
	struct txm_tx *tx;
	int status;

	REQUIRE(argc == 3);
	REQUIRE(!txm_open(argv[1], 0, NULL, &region));
	REQUIRE(!txm_begin(region, TXM_TX_PRIORITY, &tx));
	status = system(argv[2]);
	txm_abort(tx);
	txm_close(region);
	REQUIRE(WIFEXITED(status));
	return WEXITSTATUS(status);
}
