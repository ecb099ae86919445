// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * txmem: transactional memory shared between processes.
 *
 * Each open file and each mount pins the module, and a region cannot outlive
 * them, so there is nothing left to free when it is removed.
 */
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "module.h"

static int __init txm_init(void)
{
	int err;

	/* No holes, so the same for 32-bit callers. */
	BUILD_BUG_ON(sizeof(struct txmem_header) != 136);
	BUILD_BUG_ON(sizeof(struct txmem_read) != 8);
	BUILD_BUG_ON(sizeof(struct txmem_write) != 80);

	err = txm_workers_init();
	if (err)
		return err;
	err = register_filesystem(&txm_fs_type);
	if (err)
		goto no_filesystem;
	err = misc_register(&txm_device);
	if (!err)
		return 0;
	unregister_filesystem(&txm_fs_type);
no_filesystem:
	txm_workers_exit();
	return err;
}

static void __exit txm_exit(void)
{
	misc_deregister(&txm_device);
	unregister_filesystem(&txm_fs_type);
	txm_workers_exit();
}

module_init(txm_init);
module_exit(txm_exit);

MODULE_DESCRIPTION("Transactional memory shared between processes");
MODULE_LICENSE("Dual MIT/GPL");
