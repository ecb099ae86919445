// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "raw.h"

int raw_ioctl(int fd, unsigned int cmd, const void *arg)
{
	int result = ioctl(fd, cmd, arg);

	return result < 0 ? -errno : result;
}

int raw_ioctl_sized(int fd, unsigned int cmd, const void *arg, size_t size)
{
	REQUIRE(size <= _IOC_SIZEMASK);
	return raw_ioctl(fd, (cmd & ~IOCSIZE_MASK) | size << _IOC_SIZESHIFT,
			 arg);
}

void raw_create(struct raw_region *region, const char *engine, uint64_t size,
		uint64_t capacity)
{
	struct txmem_create args = { .size = size,
				     .capacity = capacity,
				     .root_size = size };
	int device = open(RAW_DEVICE, O_RDWR | O_CLOEXEC);

	REQUIRE(device >= 0);
	snprintf(args.engine, sizeof(args.engine), "%s", engine ?: "");
	raw_map(region, raw_ioctl(device, TXMEM_IOC_CREATE, &args));
	close(device);
}

static size_t versions_size(uint64_t size)
{
	return size / TXMEM_STRIPE_SIZE * sizeof(uint64_t);
}

static const void *map(int fd, size_t size, uint64_t offset)
{
	const void *area = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, offset);

	REQUIRE(area != MAP_FAILED);
	return area;
}

void raw_map(struct raw_region *region, int fd)
{
	uint64_t capacity;

	REQUIRE(fd >= 0);
	region->fd = fd;
	region->header = map(fd, sizeof(*region->header), TXMEM_OFF_HEADER);
	capacity = region->header->capacity;
	region->versions = map(fd, versions_size(capacity), TXMEM_OFF_VERSIONS);
	region->data = map(fd, capacity, TXMEM_OFF_DATA);
}

void raw_close(struct raw_region *region)
{
	uint64_t capacity = region->header->capacity;

	munmap((void *)region->data, capacity);
	munmap((void *)region->versions, versions_size(capacity));
	munmap((void *)region->header, sizeof(*region->header));
	close(region->fd);
}

struct txmem_write raw_write(uint32_t stripe, uint64_t value)
{
	return (struct txmem_write){ .stripe = stripe,
				     .bytes = 0xff,
				     .data = { value } };
}

int raw_store(const struct raw_region *region, uint32_t stripe, uint64_t value)
{
	struct txmem_write write = raw_write(stripe, value);
	struct txmem_commit args = { .writes = RAW_PTR(&write),
				     .nr_writes = 1 };

	return raw_ioctl(region->fd, TXMEM_IOC_COMMIT, &args);
}

struct txmem_stats raw_stats(const struct raw_region *region)
{
	struct txmem_stats stats = { 0 };

	REQUIRE(!raw_ioctl(region->fd, TXMEM_IOC_STATS, &stats));
	return stats;
}

/* Each step is a bijection, of the hash so far and of the word. */
static uint64_t mix(uint64_t hash, const void *area, size_t size)
{
	const volatile uint64_t *words = area;

	for (size_t i = 0; i < size / sizeof(*words); i++) {
		hash = (hash ^ words[i]) * 0x9e3779b97f4a7c15ULL;
		hash ^= hash >> 32;
	}
	return hash;
}

uint64_t raw_digest(const struct raw_region *region)
{
	const struct txmem_header *header = region->header;
	uint64_t hash = mix(0, header, offsetof(struct txmem_header, trimmed));
	uint64_t size = header->size;

	hash = mix(hash, header->pad,
		   sizeof(*header) - offsetof(struct txmem_header, pad));
	hash = mix(hash, region->versions, versions_size(size));
	return mix(hash, region->data, size);
}

void *raw_before_hole(size_t size)
{
	size_t page = getpagesize(), room = (size + page - 1) / page * page;
	char *memory = test_shared(room + page);

	REQUIRE(!mprotect(memory + room, page, PROT_NONE));
	return memory + room - size;
}
