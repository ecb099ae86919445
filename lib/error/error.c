// SPDX-License-Identifier: MIT
/* What each error can mean here. One with a single cause also has its cure. */
#include <limits.h>

#include "core/port.h"

#include <txmem.h>

static const char *const messages[] = {
	[0] = "success",
	[ENODEV] =
		"the txmem module is not loaded: run 'make load' in its source"
		" tree, or 'sudo modprobe txmem' if it is installed; or use a direct"
		" region, which needs no module: TXM_DIRECT, TXMEM_DIRECT=1 or"
		" 'txmem create --direct'",
	[ENOTUNIQ] = "a kernel region and a direct region both have that name:"
		     " say which, as by its path",
	[ENOMEDIUM] = "txmemfs is not mounted there: run 'sudo mkdir -p"
		      " /run/txmem && sudo mount -t txmemfs txmemfs"
		      " /run/txmem', or set TXMEM_DIR to where it is",
	[EMEDIUMTYPE] =
		"that file is not a txmem region of the kind asked for: check the"
		" path, and that a direct region is opened with TXM_DIRECT",
	[ENOENT] = "no such region, file, name or key",
	[EEXIST] = "that name is taken: remove it first, or choose another",
	[EACCES] = "permission denied: check the owner and mode of the region"
		   " or file, and of its directories",
	[EPROTONOSUPPORT] = "no such engine in this library or module: check"
			    " the name, or upgrade both",
	[EPROTO] = "the region's layout is newer than this library: upgrade"
		   " libtxmem",
	[EINVAL] =
		"invalid argument: check the flags, the name, the sizes, that"
		" words are aligned to 8 bytes, and that a transaction is live"
		" on this thread",
	[EFBIG] = "too large: a capacity above 128 GiB, or a file above"
		  " its limit",
	[EOVERFLOW] = "the region is larger than this process could map: it is"
		      " a 32-bit program, or was short of address space",
	[ENOSPC] = "no room left, in the region or on the disk",
	[EDQUOT] = "over a disk quota, or the per-user memory limit in"
		   " /sys/module/txmem/parameters/user_limit_mb",
	[ENOMEM] = "out of memory, address space or lockable memory",
	[EAGAIN] = "the transaction met a conflict: run it again",
	[EDEADLK] =
		"this thread would wait for itself: it has a live transaction"
		" already, retried having read nothing, or overwrites what"
		" its outer transaction reads",
	[EINPROGRESS] = "the transaction is waiting for a change: run it again"
			" when its watch is readable",
	[ETIMEDOUT] = "the deadline passed before the awaited change",
	[EBADR] = "not a live object of that kind: it was freed already, never"
		  " allocated, or is another kind of container",
	[EUCLEAN] = "the heap is corrupt: run 'txmem verify', and restore the"
		    " region from a dump",
	[EMSGSIZE] = "too long: keys and names may have 4 KiB, values 64 MiB",
	[ERANGE] =
		"the value is larger than the buffer: try again with the size"
		" that was returned",
	[EBADMSG] = "the dump or checkpoint file is damaged or cut short: use"
		    " another copy",
	[EILSEQ] = "not a txmem dump or checkpoint file, or one from a newer"
		   " libtxmem or a machine of the other byte order",
	[ENOLCK] =
		"on this region's engine even readers must write, to make"
		" themselves known or to abort a writer: open it for writing",
	[ENOKEY] = "not declared before the transaction's first access, or"
		   " used after its release: check the calls to txm_declare()",
	[ELOOP] = "transactions are nested more than 255 deep, or symbolic"
		  " links form a loop",
	[EUSERS] = "too many transactions hold something or wait on the region"
		   " at once",
	[EFAULT] = "the address is outside the region: take addresses from"
		   " txm_root(), and grow the region before using more of it",
	[EROFS] = "a write in a read-only transaction, on a read-only handle"
		  " or on a read-only file system",
	[E2BIG] = "the transaction is too large (it may write 256 MiB):"
		  " split it",
	[ENOBUFS] =
		"the batch is full: commit it, and add the transaction again",
	[ETIME] =
		"the snapshot is too old, as writers have overwritten more than"
		" the region's history holds: read faster, or make the region"
		" with a larger history",
	[ESTALE] = "the transaction began before fork() and belongs to the"
		   " parent, or a file handle is stale",
	[EBADF] = "the region or a descriptor is closed, or not open for that",
	[ECANCELED] = "the transaction was given up by the program, or its"
		      " thread has exited",
	[EOPNOTSUPP] = "not possible on a TXM_LOCAL region",
};

/* Unlike glibc's strerror(), musl's never uses a buffer. */
#ifndef __GLIBC__
#define strerrordesc_np strerror
#endif

const char *txm_strerror(int error)
{
	unsigned int number = error < 0 ? -(unsigned int)error :
					  (unsigned)error;

	if (number < ARRAY_SIZE(messages) && messages[number])
		return messages[number];
	return (number <= INT_MAX ? strerrordesc_np(number) : NULL) ?:
		       "unknown error";
}
