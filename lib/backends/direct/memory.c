// SPDX-License-Identifier: MIT
/* Mapping the parts of a direct region's file, and their memory. */
#include <fcntl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "core/core.h"
#include "system.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

/* To refill more than this takes all or nothing. */
#define SMALL_REFILL (64U << 10)

static u64 offset_of(const struct direct *direct, uintptr_t address)
{
	uintptr_t history = (uintptr_t)__atomic_load_n(&direct->history.base,
						       __ATOMIC_RELAXED);
	u64 capacity = direct->capacity;

	if (history && address - history < direct->history.bytes)
		return direct_history_at(capacity) + address - history;
	if (address - (uintptr_t)direct->control < direct_control_size(direct))
		return address - (uintptr_t)direct->control;
	if (address - (uintptr_t)direct->data < direct->region->window)
		return direct_data_at(capacity) + address -
		       (uintptr_t)direct->data;
	return direct_versions_at(capacity) + address -
	       (uintptr_t)direct->versions;
}

/* Touches each page, by calls that fail where an access would raise a signal. */
static bool populate(char *start, size_t size)
{
	size_t page = getpagesize(), skew = (uintptr_t)start % page;

	if (!madvise(start - skew, size + skew, MADV_POPULATE_WRITE))
		return true;
	if (errno != EINVAL)
		return false;
	/* Linux before 5.14. */
	for (size_t at = 0; at < size + skew; at += page)
		if (syscall(SYS_futex, start - skew + at, FUTEX_WAKE, 0) < 0)
			return false;
	return true;
}

int direct_allow_writes(void *start, size_t size)
{
	size_t skew = (uintptr_t)start % getpagesize();

	if (size &&
	    mprotect((char *)start - skew, size + skew, PROT_READ | PROT_WRITE))
		return txm_blame_errno("making its memory writable failed");
	return 0;
}

int direct_blame_memory(int err, u64 size)
{
	if (err == EDQUOT)
		return txm_blame(
			-EDQUOT,
			"its filesystem's quota is used up: raise that");
	if (err == ENOMEM)
		return txm_blame(-ENOMEM,
				 "there is no memory for %llu KiB more",
				 (size + 1023) >> 10);
	return txm_blame(
		-ENOSPC,
		"its tmpfs has no room for %llu KiB more: free some, or enlarge it, as with Docker's --shm-size",
		(size + 1023) >> 10);
}

int direct_provide(struct direct *direct, void *start, u64 size)
{
	struct sysinfo system;
	int err = 0, state;

	/* A memfd has no limit, and would try. */
	if (!sysinfo(&system) &&
	    size / system.mem_unit > (u64)system.totalram + system.totalswap)
		return direct_blame_memory(ENOMEM, size);
	/*
	 * This takes all or nothing. It is not enough by itself, since another
	 * grower's that fails takes back the pages that nobody has touched.
	 */
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	if (direct_has_fd(direct) &&
	    fallocate(direct->region->fd, 0,
		      offset_of(direct, (uintptr_t)start), size))
		err = errno;
	pthread_setcancelstate(state, NULL);
	if (err == ENOSPC || err == ENOMEM || err == EDQUOT)
		return direct_blame_memory(err, size);
	err = direct_allow_writes(start, size);
	return err || populate(start, size) ? err :
					      direct_blame_memory(errno, size);
}

int direct_refill(struct direct *direct, void *start, u64 size)
{
	if (size > SMALL_REFILL)
		return direct_provide(direct, start, size);
	return populate(start, size) ? 0 : direct_blame_memory(errno, size);
}

/* Unlike fallocate(), this names the file by something that cannot be reused. */
int direct_punch(void *start, u64 size)
{
	if (!madvise(start, size, MADV_REMOVE))
		return 0;
	return errno == EINVAL ? txm_blame_locked() :
				 txm_blame_errno("freeing its pages failed");
}

/* To look at a page would give it memory, and mincore() misses those in swap. */
int direct_find_memory(const struct direct *direct, struct txmem_trim *args)
{
	u64 start = direct_data_at(direct->capacity) + args->offset;
	u64 page = getpagesize();

	args->kept = 0;
	if (!direct_has_fd(direct))
		return txm_fd_is_lost();
	for (u64 i = 0; i < args->count; i++) {
		off_t at =
			lseek(direct->region->fd, start + i * page, SEEK_DATA);

		if (at < 0)
			return errno == ENXIO ?
				       0 :
				       txm_blame_errno(
					       "seeking in its file failed");
		i = (at - start) / page;
		if (i < args->count)
			args->kept |= 1ULL << i;
	}
	return 0;
}

u64 direct_file_memory(const struct direct *direct, u64 estimate)
{
	struct stat file;

	if (!direct_has_fd(direct) || fstat(direct->region->fd, &file))
		return estimate;
	return file.st_blocks * 512ULL;
}

int direct_open_up(struct direct *direct)
{
	u64 size = port_load(&direct->control->header.size);
	u64 records = port_load(&direct->control->records);
	u64 bytes = size < direct->region->window ? size :
						    direct->region->window;
	u64 count = records < direct->max_records ? records :
						    direct->max_records;
	int err = direct_allow_writes(direct->records,
				      count * sizeof(struct direct_record));

	if (!err)
		err = direct_allow_writes(direct->versions,
					  txm_versions_size(bytes));
	if (!err)
		err = direct_allow_writes(direct->data, bytes);
	if (err)
		return err;
	direct_raise(&direct->writable_size, size);
	direct_raise(&direct->writable_records, records);
	return 0;
}

/* Whether mlockall(MCL_FUTURE) is in force. Locked pages cannot be dropped. */
static bool may_be_locked(void)
{
	void *page =
		mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	bool locked;

	if (page == MAP_FAILED)
		return true;
	locked = madvise(page, 1, MADV_DONTNEED);
	munmap(page, 1);
	return locked;
}

/*
 * Never locked, since that would fill all of the holes. It takes the detour only
 * if it must, because Valgrind follows mprotect() a byte at a time.
 */
void *direct_map(struct txm_region *region, int fd, u64 offset, u64 size,
		 int prot, int *err)
{
	int first = may_be_locked() ? PROT_NONE : prot;
	void *area = NULL;

	if (!*err)
		*err = txm_map_area(region, size, first, fd, offset, &area);
	if (!area)
		return NULL;
	munlock(area, size);
	if (first != prot && mprotect(area, size, prot))
		*err = txm_blame_errno("mapping it failed");
	/* To dump core would fill them too. */
	madvise(area, size, MADV_DONTDUMP);
	return area;
}
