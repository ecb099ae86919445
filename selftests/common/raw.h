/* SPDX-License-Identifier: GPL-2.0 */
/* Regions through the kernel's interface alone, with no library in between. */
#ifndef TXM_RAW_H
#define TXM_RAW_H

#include <linux/txmem.h>

#include "support.h"

#define RAW_DEVICE "/dev/txmem"
#define RAW_MOUNT "/run/txmem"

/* A pointer as the structures carry it. */
#define RAW_PTR(pointer) ((uint64_t)(uintptr_t)(pointer))

struct raw_region {
	int fd;
	const struct txmem_header *header;
	const uint64_t *versions;
	const uint64_t *data;
};

/* The ioctl's result, or a negative errno. */
int raw_ioctl(int fd, unsigned int cmd, const void *arg);

/* The same, from a program whose structure has @size bytes. */
int raw_ioctl_sized(int fd, unsigned int cmd, const void *arg, size_t size);

/* An anonymous region, mapped. A NULL @engine is the default. */
void raw_create(struct raw_region *region, const char *engine, uint64_t size,
		uint64_t capacity);

/* Maps a region up to its capacity, and takes @fd over. */
void raw_map(struct raw_region *region, int fd);
void raw_close(struct raw_region *region);

/* A record that stores @value in the first word of @stripe. */
struct txmem_write raw_write(uint32_t stripe, uint64_t value);

/* Commits that record alone, and returns as raw_ioctl() does. */
int raw_store(const struct raw_region *region, uint32_t stripe, uint64_t value);

struct txmem_stats raw_stats(const struct raw_region *region);

/*
 * A hash of the header, the versions and the data of an idle region. A change
 * to any one word changes it, but for the header's "trimmed".
 */
uint64_t raw_digest(const struct raw_region *region);

/* The last @size bytes, zeroed, before a page that cannot be touched. */
void *raw_before_hole(size_t size);

#endif /* TXM_RAW_H */
