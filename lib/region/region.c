// SPDX-License-Identifier: MIT
/* Region handles: their mappings, and the calls that need no transaction. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "core.h"
#include "reader.h"

/* A 32-bit program maps only the start of a larger region. */
#define MAX_WINDOW (sizeof(void *) < 8 ? 1ULL << 30 : TXMEM_MAX_CAPACITY)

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

static int read_header(struct txm_region *region)
{
	const struct txmem_header *header = region->header;
	static u64 opened;

	region->serial = __atomic_add_fetch(&opened, 1, __ATOMIC_RELAXED);
	region->reader = txm_find_reader(header->engine);
	region->heap = (header->root_size + TXMEM_SIZE_UNIT - 1) /
		       TXMEM_SIZE_UNIT * TXMEM_SIZE_UNIT;
	if (!region->reader)
		return -EPROTONOSUPPORT;
	region->flags = region->rdonly ? TXM_TX_READONLY : 0;
	region->hooked = region->reader->commit;
	return region->rdonly && region->reader->readers_write ? -ENOLCK : 0;
}

static int map_region(struct txm_region *region)
{
	const struct txmem_header *header;
	int err;

	if (ioctl(region->fd, TXMEM_IOC_ABI) < TXMEM_ABI)
		return -EMEDIUMTYPE;
	header = map(region->fd, sizeof(*header), TXMEM_OFF_HEADER);
	if (!header)
		return errno == ENOMEM || errno == EACCES ? -errno :
							    -EMEDIUMTYPE;
	region->header = header;
	if (header->magic != TXMEM_MAGIC || header->layout != TXMEM_LAYOUT)
		return -EPROTO;
	err = read_header(region);
	if (err)
		return err;

	region->window = header->capacity < MAX_WINDOW ? header->capacity :
							 MAX_WINDOW;
	if (port_load(&header->size) > region->window)
		return -EOVERFLOW;
	region->versions = map(region->fd, txm_versions_size(region->window),
			       TXMEM_OFF_VERSIONS);
	if (!region->versions)
		return -errno;
	if (region->reader->maps_engine) {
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

/* Takes @fd over, and closes it on failure. */
int txm_region_from_fd(int fd, bool rdonly, struct txm_region **out)
{
	struct txm_region *region = calloc(1, sizeof(*region));
	int err;

	if (!region) {
		close(fd);
		return -ENOMEM;
	}
	region->fd = fd;
	region->rdonly = rdonly;
	err = map_region(region);
	if (err) {
		txm_close(region);
		return err;
	}
	*out = region;
	return 0;
}

int txm_region_from_local(const struct txmem_create *args, bool rdonly,
			  struct txm_region **out)
{
	struct txm_region *region = calloc(1, sizeof(*region));
	int err = region ? txm_local_create(args, region) : -ENOMEM;

	if (err) {
		free(region);
		return err;
	}
	region->fd = -1;
	region->rdonly = rdonly;
	err = read_header(region);
	if (err)
		txm_close(region);
	else
		*out = region;
	return err;
}

void txm_close(struct txm_region *region)
{
	if (!region)
		return;
	txm_forget_region(region);
	if (region->local) {
		txm_local_destroy(region->local);
	} else {
		if (region->engine)
			unmap(region->engine,
			      txm_engine_size(region->header, region->window));
		unmap(region->data, region->window);
		unmap(region->versions, txm_versions_size(region->window));
		unmap(region->header, sizeof(*region->header));
		close(region->fd);
	}
	free(region);
}

int txm_fd(struct txm_region *region)
{
	if (!region)
		return -EINVAL;
	return region->local ? -EOPNOTSUPP : region->fd;
}

const void *txm_root(struct txm_region *region)
{
	return region ? region->data : NULL;
}

int txm_grow(struct txm_region *region, uint64_t size)
{
	struct txmem_grow args = { .size = size };

	if (!region)
		return -EINVAL;
	if (region->rdonly)
		return -EROFS;
	if (size > region->window && size <= region->header->capacity)
		return -EOVERFLOW;
	return txm_call(region, TXMEM_IOC_GROW, &args);
}

int txm_info(struct txm_region *region, struct txm_info *out)
{
	if (!region || !out)
		return -EINVAL;
	*out = (struct txm_info){
		.size = port_load_acquire(&region->header->size),
		.capacity = region->header->capacity,
		.root_size = region->header->root_size,
		.deadline_ms = region->header->deadline_ns / 1000000,
	};
	if (region->reader == &txm_mv_dap_reader)
		out->history = region->header->engine_offset - TXMEM_MV_RINGS;
	memcpy(out->engine, region->header->engine, sizeof(out->engine));
	return 0;
}

int txm_stats(struct txm_region *region, struct txm_stats *out)
{
	struct txmem_stats stats = { 0 };
	int err;

	/* The library's structure is the kernel's, and room to grow. */
	_Static_assert(offsetof(struct txm_stats, reserved) == sizeof(stats),
		       "struct txm_stats is out of step with the kernel's");
	if (!region || !out)
		return -EINVAL;
	err = txm_call(region, TXMEM_IOC_STATS, &stats);
	if (err)
		return err;
	memset(out, 0, sizeof(*out));
	memcpy(out, &stats, sizeof(stats));
	return 0;
}

static void describe(struct txm_holder *out, const struct txmem_holder *holder)
{
	static const char *const kinds[] = {
		[0] = "other",
		[TXMEM_HOLDS_PRIORITY] = "priority",
		[TXMEM_HOLDS_PLACE] = "place in line",
		[TXMEM_HOLDS_LOCKS] = "locks",
		[TXMEM_HOLDS_OWNERSHIP] = "ownership",
		[TXMEM_HOLDS_TICKETS] = "tickets",
	};

	*out = (struct txm_holder){
		.pid = holder->pid,
		.tid = holder->tid,
		.stripes = holder->stripes,
		.age_ns = holder->age_ns,
		.silent_ns = holder->silent_ns,
	};
	strcpy(out->kind,
	       kinds[holder->kind < ARRAY_SIZE(kinds) ? holder->kind : 0]);
}

int txm_holders(struct txm_region *region, struct txm_holder *out, size_t count)
{
	struct txmem_holders args = { 0 };
	struct txmem_holder *holders;
	int total;

	if (!region || (count && !out))
		return -EINVAL;
	args.count = count < TXMEM_MAX_HOLDERS ? count : TXMEM_MAX_HOLDERS;
	holders = calloc(args.count + 1, sizeof(*holders));
	if (!holders)
		return -ENOMEM;
	args.holders = (uintptr_t)holders;
	total = txm_call(region, TXMEM_IOC_HOLDERS, &args);
	for (int i = 0; i < total && i < (int)args.count; i++)
		describe(&out[i], &holders[i]);
	free(holders);
	return total;
}
