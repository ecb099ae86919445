// SPDX-License-Identifier: MIT
/* Finding, making and mapping the module's regions. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "core/core.h"
#include "kernel.h"

#define DEVICE "/dev/txmem"
#define DEFAULT_DIR "/run/txmem"

/* A container may have txmemfs and no device, or the device and no /sys. */
static bool module_is_loaded(void)
{
	return !access(DEVICE, F_OK) || !access("/sys/module/txmem", F_OK);
}

int txm_kernel_locate(const char *name, struct txm_place *out)
{
	const char *dir = secure_getenv("TXMEM_DIR");
	int err = txm_open_place(name, dir && *dir ? dir : DEFAULT_DIR, out);
	struct statfs fs;

	if (err == -ENOENT && !module_is_loaded())
		return -ENODEV;
	if (err)
		return err == -ENOENT && out->base == name ? -ENOMEDIUM : err;
	out->ours = !fstatfs(out->dir, &fs) && fs.f_type == TXMEM_MAGIC;
	/* A single region may be bind-mounted into any directory. */
	if (out->ours ||
	    (!faccessat(out->dir, out->base, F_OK, 0) && module_is_loaded()))
		return 0;
	close(out->dir);
	return module_is_loaded() ? -ENOMEDIUM : -ENODEV;
}

int txm_kernel_recognize(const struct txm_place *place)
{
	struct statfs fs;

	if (statfs(place->path, &fs))
		return -errno;
	return fs.f_type == TXMEM_MAGIC ? 0 : -EMEDIUMTYPE;
}

static int create_anonymous(struct txm_region *region,
			    const struct txmem_create *args)
{
	int device = open(DEVICE, O_RDWR | O_CLOEXEC), fd;

	if (device < 0)
		return errno == ENOENT || errno == ENXIO ?
			       -ENODEV :
			       txm_blame_errno("opening " DEVICE " failed");
	fd = txm_kernel_result(ioctl(device, TXMEM_IOC_CREATE, args));
	close(device);
	return fd < 0 ? fd : txm_keep_fd(region, fd);
}

static int create_in(struct txm_region *region, int dir,
		     const struct txmem_create *args, mode_t mode)
{
	int fd = openat(dir, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600), err;

	if (fd < 0)
		return errno == EDQUOT ?
			       txm_kernel_result(fd) :
			       txm_blame_errno(
				       "making a file in its directory failed");
	err = txm_keep_fd(region, fd) ?:
					txm_kernel_result(
						ioctl(region->fd, TXMEM_IOC_CREATE, args));
	if (!err && fchmod(region->fd, mode))
		return txm_blame_errno("setting its mode failed");
	return err;
}

int txm_kernel_create(struct txm_region *region, const struct txm_place *place,
		      const struct txmem_create *args, mode_t mode)
{
	int err = place ? create_in(region, place->dir, args, mode) :
			  create_anonymous(region, args);

	return err ?: txm_kernel_attach(region);
}

static const void *map(struct txm_region *region, u64 size, u64 offset,
		       int *err)
{
	void *area = NULL;

	if (!*err)
		*err = txm_map_area(region, size, PROT_READ, region->fd, offset,
				    &area);
	return area;
}

int txm_kernel_attach(struct txm_region *region)
{
	const struct txmem_header *header;
	const struct txm_engine *engine;
	int err = 0;

	if (ioctl(region->fd, TXMEM_IOC_ABI) < TXMEM_ABI)
		return -EMEDIUMTYPE;
	header = map(region, sizeof(*header), TXMEM_OFF_HEADER, &err);
	if (err)
		return err == -ENOMEM || err == -EACCES ? err : -EMEDIUMTYPE;
	region->header = header;
	if (header->magic != TXMEM_MAGIC || header->layout != TXMEM_LAYOUT)
		return -EPROTO;
	engine = txm_find_engine(header->engine);
	if (!engine)
		return -EPROTONOSUPPORT;

	err = txm_choose_window(region, port_load(&header->size), 1);
	region->versions = map(region, txm_versions_size(region->window),
			       TXMEM_OFF_VERSIONS, &err);
	if (engine->mapped)
		region->engine = map(region,
				     txm_engine_size(header, region->window),
				     TXMEM_OFF_ENGINE, &err);
	region->data = map(region, region->window, TXMEM_OFF_DATA, &err);
	region->versions_at = TXMEM_OFF_VERSIONS;
	region->data_at = TXMEM_OFF_DATA;
	return err;
}

void txm_kernel_close(struct txm_region *region)
{
	if (region->engine)
		txm_unmap_area(region->engine,
			       txm_engine_size(region->header, region->window));
	txm_unmap_area(region->data, region->window);
	txm_unmap_area(region->versions, txm_versions_size(region->window));
	txm_unmap_area(region->header, sizeof(*region->header));
}
