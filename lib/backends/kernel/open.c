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

/* A 32-bit program maps only the start of a larger region. */
#define MAX_WINDOW (sizeof(void *) < 8 ? 1ULL << 30 : TXMEM_MAX_CAPACITY)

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

static int create_anonymous(struct txm_region *region,
			    const struct txmem_create *args)
{
	int device = open(DEVICE, O_RDWR | O_CLOEXEC), err;

	if (device < 0)
		return errno == ENOENT || errno == ENXIO ? -ENODEV : -errno;
	region->fd = ioctl(device, TXMEM_IOC_CREATE, args);
	err = region->fd < 0 ? -errno : 0;
	close(device);
	return err;
}

static int create_in(struct txm_region *region, int dir,
		     const struct txmem_create *args, mode_t mode)
{
	region->fd = openat(dir, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
	if (region->fd < 0 || ioctl(region->fd, TXMEM_IOC_CREATE, args) ||
	    fchmod(region->fd, mode))
		return -errno;
	return 0;
}

int txm_kernel_create(struct txm_region *region, const struct txm_place *place,
		      const struct txmem_create *args, mode_t mode)
{
	int err = place ? create_in(region, place->dir, args, mode) :
			  create_anonymous(region, args);

	return err ?: txm_kernel_attach(region);
}

static const void *map(int fd, size_t size, u64 offset)
{
	void *area = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, offset);

	return area == MAP_FAILED ? NULL : area;
}

static void unmap(const void *area, size_t size)
{
	if (area)
		munmap((void *)area, size);
}

int txm_kernel_attach(struct txm_region *region)
{
	const struct txmem_header *header;
	const struct txm_engine *engine;

	if (ioctl(region->fd, TXMEM_IOC_ABI) < TXMEM_ABI)
		return -EMEDIUMTYPE;
	header = map(region->fd, sizeof(*header), TXMEM_OFF_HEADER);
	if (!header)
		return errno == ENOMEM || errno == EACCES ? -errno :
							    -EMEDIUMTYPE;
	region->header = header;
	if (header->magic != TXMEM_MAGIC || header->layout != TXMEM_LAYOUT)
		return -EPROTO;
	engine = txm_find_engine(header->engine);
	if (!engine)
		return -EPROTONOSUPPORT;

	region->window = header->capacity < MAX_WINDOW ? header->capacity :
							 MAX_WINDOW;
	if (port_load(&header->size) > region->window)
		return -EOVERFLOW;
	region->versions = map(region->fd, txm_versions_size(region->window),
			       TXMEM_OFF_VERSIONS);
	if (!region->versions)
		return -errno;
	if (engine->mapped) {
		u64 size = txm_engine_size(header, region->window);

		if (size > SIZE_MAX)
			return -EOVERFLOW;
		region->engine = map(region->fd, size, TXMEM_OFF_ENGINE);
		if (!region->engine)
			return -errno;
	}
	region->data = map(region->fd, region->window, TXMEM_OFF_DATA);
	return region->data ? 0 : -errno;
}

void txm_kernel_close(struct txm_region *region)
{
	if (region->engine)
		unmap(region->engine,
		      txm_engine_size(region->header, region->window));
	unmap(region->data, region->window);
	unmap(region->versions, txm_versions_size(region->window));
	unmap(region->header, sizeof(*region->header));
}
