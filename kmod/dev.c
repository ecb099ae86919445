// SPDX-License-Identifier: GPL-2.0 OR MIT
/* /dev/txmem: the ABI query and anonymous regions. */
#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "module.h"

static int create_anonymous(const void __user *from, size_t size)
{
	int fd = get_unused_fd_flags(O_CLOEXEC), err;
	struct file *file;

	if (fd < 0)
		return fd;
	file = txm_anonymous_open();
	if (IS_ERR(file)) {
		put_unused_fd(fd);
		return PTR_ERR(file);
	}
	err = txm_create_in(file, from, size);
	if (err) {
		fput(file);
		put_unused_fd(fd);
		return err;
	}
	fd_install(fd, file);
	return fd;
}

static long device_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	if (cmd == TXMEM_IOC_ABI)
		return TXMEM_ABI;
	if (TXM_IOC(cmd) == TXM_IOC(TXMEM_IOC_CREATE))
		return txm_ioctl_result(
			create_anonymous((void __user *)arg, _IOC_SIZE(cmd)));
	return -ENOTTY;
}

static const struct file_operations device_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

struct miscdevice txm_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "txmem",
	.fops = &device_fops,
	.mode = 0666,
};
