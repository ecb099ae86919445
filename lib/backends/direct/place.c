// SPDX-License-Identifier: MIT
/* Where direct regions have their names. */
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "system.h"

#define DEFAULT_DIR "/dev/shm"

int direct_needs_tmpfs(void)
{
	return txm_blame(
		-ENOMEDIUM,
		"a direct region must be on a tmpfs, such as " DEFAULT_DIR
		": check the path and TXMEM_DIR");
}

/* One variable serves both kinds, so it counts here unless it is the module's. */
const char *direct_directory(void)
{
	const char *dir = secure_getenv("TXMEM_DIR");
	struct statfs fs;

	if (!dir || !*dir || (!statfs(dir, &fs) && fs.f_type == TXMEM_MAGIC))
		return DEFAULT_DIR;
	return dir;
}

int direct_locate(const char *name, struct txm_place *out)
{
	int err = txm_open_place(name, direct_directory(), out);
	struct statfs fs;

	if (err)
		return err;
	out->ours = !fstatfs(out->dir, &fs) && fs.f_type == TMPFS_MAGIC;
	/* A single region may be bind-mounted into any directory. */
	if (out->ours || !faccessat(out->dir, out->base, F_OK, 0))
		return 0;
	close(out->dir);
	return direct_needs_tmpfs();
}

/* The directory is shared with other programs, so this looks into the file. */
int direct_recognize(const struct txm_place *place)
{
	struct stat file;
	u32 magic = 0;
	int fd;

	if (fstatat(place->dir, place->base, &file, 0))
		return -errno;
	if (!S_ISREG(file.st_mode))
		return -EMEDIUMTYPE;
	fd = openat(place->dir, place->base,
		    O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
	if (fd < 0)
		return -errno;
	if (pread(fd, &magic, sizeof(magic), 0) < 0)
		magic = 0;
	close(fd);
	return magic == DIRECT_MAGIC ? 0 : -EMEDIUMTYPE;
}
