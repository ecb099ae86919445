// SPDX-License-Identifier: MIT
/* How much address space a handle takes, and how it maps that. */
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "backend.h"
#include "core/core.h"

/* A 32-bit program maps only the start of a larger region. */
#define MAX_WINDOW (sizeof(void *) < 8 ? 1ULL << 30 : TXMEM_MAX_CAPACITY)

/* Room to grow that a handle gets however many others are open. */
#define LEAST_ROOM (1ULL << 20)

/* For one area. A process may have 65,530 mappings in all. */
#define MOST_PIECES 1024

#define RESERVED (MAP_PRIVATE | MAP_ANONYMOUS)

/* The handles that have a window, and the bytes that they keep for growth. */
static size_t handles, all_spare;

/* Like mmap(), but what it makes is not locked. Not every file allows it. */
static void *map_unlocked(size_t size, int prot, int flags, int fd, u64 offset)
{
	size_t page = getpagesize();
	void *seed = mmap(NULL, page, prot, flags, fd, offset), *area;

	if (seed == MAP_FAILED)
		return seed;
	munlock(seed, page);
	area = mremap(seed, page, size, MREMAP_MAYMOVE);
	if (area == MAP_FAILED)
		munmap(seed, page);
	return area;
}

/* The most, up to @size, that RLIMIT_MEMLOCK lets one mmap() take. */
static size_t largest_piece(size_t size)
{
	size_t page = getpagesize();

	for (; size > page; size = (size / 2 + page - 1) / page * page) {
		void *area = mmap(NULL, size, PROT_NONE, RESERVED, -1, 0);

		if (area != MAP_FAILED)
			munmap(area, size);
		if (area != MAP_FAILED || errno != EAGAIN)
			break;
	}
	return size;
}

/* For a file whose mappings are checked against that limit, but never count. */
static void *map_in_pieces(size_t size, int prot, int flags, int fd, u64 offset)
{
	size_t piece = largest_piece(size);
	char *area = map_unlocked(size, PROT_NONE, RESERVED, -1, 0);

	for (size_t at = 0; area != MAP_FAILED && at < size; at += piece) {
		if (mmap(area + at, size - at < piece ? size - at : piece, prot,
			 flags | MAP_FIXED, fd, offset + at) == MAP_FAILED) {
			munmap(area, size);
			errno = EAGAIN;
			return MAP_FAILED;
		}
	}
	return area;
}

int txm_map_area(struct txm_region *region, u64 size, int prot, int fd,
		 u64 offset, void **out)
{
	int flags = fd < 0 ? RESERVED : MAP_SHARED;
	void *area = MAP_FAILED;

	errno = ENOMEM;
	if (size <= SIZE_MAX)
		area = mmap(NULL, size, prot, flags, fd, offset);
	if (area == MAP_FAILED && errno == EAGAIN) {
		region->unlocked = true;
		area = map_unlocked(size, prot, flags, fd, offset);
		if (area == MAP_FAILED && errno == EFAULT)
			area = map_in_pieces(size, prot, flags, fd, offset);
	}
	*out = area == MAP_FAILED ? NULL : area;
	if (*out)
		return 0;
	if (errno == EAGAIN)
		return txm_blame(
			-ENOMEM,
			"this process locks its memory, and is at its limit:"
			" raise 'ulimit -l', or give a smaller capacity");
	if (errno == ENOMEM)
		return txm_blame(
			-ENOMEM,
			"this process has no address space for %llu KiB more:"
			" raise 'ulimit -v', close other regions, or give a smaller capacity",
			(unsigned long long)size >> 10);
	return txm_blame_errno("mapping it failed");
}

void txm_unmap_area(const void *area, u64 size)
{
	if (area)
		munmap((void *)area, size);
}

/* Only unmapping frees them: MADV_DONTNEED does not. A refusal changes nothing. */
static int map_again(const void *area, u64 size, int fd, u64 offset)
{
	if (mmap((void *)area, size, PROT_READ, MAP_SHARED | MAP_FIXED, fd,
		 offset) == MAP_FAILED)
		return errno == EAGAIN ?
			       0 :
			       txm_blame_errno("mapping it again failed");
	madvise((void *)area, size, MADV_DONTDUMP);
	return 0;
}

int txm_drop_page_tables(struct txm_region *region)
{
	u64 size = txm_mapped_size(region);

	return txm_check_fd(region) ?:
		       map_again(region->data, size, region->fd, region->data_at) ?:
		       map_again(region->versions, txm_versions_size(size),
				 region->fd, region->versions_at);
}

static bool can_reserve(u64 size)
{
	void *area;

	if (size > SIZE_MAX)
		return false;
	area = mmap(NULL, size, PROT_NONE, RESERVED, -1, 0);
	if (area == MAP_FAILED && errno == EAGAIN)
		area = map_unlocked(size, PROT_NONE, RESERVED, -1, 0);
	return area != MAP_FAILED && !munmap(area, size);
}

/* Whether RLIMIT_AS is set, and it is known how much of that is @left. */
static bool is_limited(u64 *left)
{
	unsigned long long used;
	struct rlimit limit;
	FILE *statm;
	bool known;

	if (getrlimit(RLIMIT_AS, &limit) || limit.rlim_cur == RLIM_INFINITY)
		return false;
	statm = fopen("/proc/self/statm", "re");
	if (!statm)
		return false;
	known = fscanf(statm, "%llu", &used) == 1;
	fclose(statm);
	if (!known)
		return false;
	used *= getpagesize();
	*left = limit.rlim_cur > used ? limit.rlim_cur - used : 0;
	return true;
}

static u64 span(const struct txmem_header *header, u64 window)
{
	return window + txm_versions_size(window) +
	       txm_engine_size(header, window);
}

/*
 * How much must be free for a handle to take @spare bytes, as @room to grow. That
 * comes out of half of what the program has not used, so it keeps the other half.
 * The n-th handle takes at most 1 / (n + 1) of what the others have left of that.
 */
static u64 demand(u64 spare, u64 room)
{
	if (room <= LEAST_ROOM)
		return 4 * spare;
	return __atomic_load_n(&all_spare, __ATOMIC_RELAXED) +
	       2 * spare * (__atomic_load_n(&handles, __ATOMIC_RELAXED) + 2);
}

/* The next to try. None is skipped that asks for less, as LEAST_ROOM does. */
static u64 less_than(u64 room)
{
	u64 less = room / 4 * 3 / TXMEM_SIZE_UNIT * TXMEM_SIZE_UNIT;

	return room > LEAST_ROOM && less < LEAST_ROOM ? LEAST_ROOM : less;
}

/* Returns how far a region of @size may grow, at most by @room. */
static u64 choose_room(const struct txmem_header *header, u64 size, u64 room,
		       unsigned int copies)
{
	u64 needed = copies * span(header, size), left = 0;
	bool limited = is_limited(&left);
	u64 most = (u64)largest_piece(size + room) * MOST_PIECES;

	for (room = room < most ? room : most; room; room = less_than(room)) {
		u64 spare = copies * span(header, size + room) - needed;
		u64 wanted = needed + demand(spare, room);

		/* To try for all that is left could fail another thread's malloc(). */
		if (limited ? wanted <= left && can_reserve(needed + spare) :
			      can_reserve(wanted))
			break;
	}
	return room;
}

int txm_choose_window(struct txm_region *region, u64 size, unsigned int copies)
{
	const struct txmem_header *header = region->header;
	u64 window = header->capacity < MAX_WINDOW ? header->capacity :
						     MAX_WINDOW;

	if (size > window)
		return txm_blame(
			-EOVERFLOW,
			"it has %llu MiB, and a 32-bit program can map %llu: use a 64-bit one",
			(unsigned long long)size >> 20,
			(unsigned long long)window >> 20);
	if (!region->whole && window > size)
		window =
			size + choose_room(header, size, window - size, copies);
	region->window = window;
	region->spare = copies * (span(header, window) - span(header, size));
	__atomic_add_fetch(&handles, 1, __ATOMIC_RELAXED);
	__atomic_add_fetch(&all_spare, region->spare, __ATOMIC_RELAXED);
	region->counted = true;
	return 0;
}

void txm_release_window(struct txm_region *region)
{
	if (!region->counted)
		return;
	__atomic_sub_fetch(&handles, 1, __ATOMIC_RELAXED);
	__atomic_sub_fetch(&all_spare, region->spare, __ATOMIC_RELAXED);
}

int txm_outgrown(const struct txm_region *region, u64 size)
{
	return txm_blame(
		-EOVERFLOW,
		"it needs %llu KiB, and this process had address space for %zu KiB when it opened it: %s",
		(unsigned long long)size >> 10, region->window >> 10,
		region->window == MAX_WINDOW ?
			"use a 64-bit program" :
			"open it again, with a higher 'ulimit -v' or fewer regions open");
}
