// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Kernel copies of what userspace passes in bulk. */
#include <linux/cred.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "module.h"

/*
 * Unless it fits in @free bytes or in less than a page, the buffer counts
 * against the caller's limit on copies. Free it even after a failure.
 */
int txm_buffer_alloc(struct txm_buffer *buffer, size_t size, size_t free)
{
	unsigned long pages = size > free ? size >> PAGE_SHIFT : 0;
	int err;

	*buffer = (struct txm_buffer){ .user = current_euid() };
	err = txm_charge_copy(buffer->user, pages);
	if (err)
		return err;
	buffer->pages = pages;
	buffer->bytes = kvmalloc(size, TXM_GFP);
	return buffer->bytes ? 0 : -ENOMEM;
}

void txm_buffer_free(struct txm_buffer *buffer)
{
	kvfree(buffer->bytes);
	txm_uncharge_copy(buffer->user, buffer->pages);
	buffer->bytes = NULL;
	buffer->pages = 0;
}

int txm_copy_killable(void *to, u64 address, size_t size)
{
	size_t done, step;

	for (done = 0; done < size; done += step) {
		step = min_t(size_t, size - done, SZ_256K);
		if (copy_from_user(to + done, u64_to_user_ptr(address + done),
				   step))
			return -EFAULT;
		if (port_yield())
			return -EINTR;
	}
	return 0;
}
