// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The way into a commit. The whole request is copied here, once, so that an
 * engine never touches user memory or allocates while it holds a lock.
 */
#include <linux/sizes.h>

#include "module.h"
#include "core/commit.h"

/* A request within these bounds is copied to the stack. */
#define STACK_WRITES 8
#define STACK_READS 64

/* A copy above this size counts against the caller's limit on copies. */
#define UNCHARGED_BYTES SZ_64K

struct stack_request {
	struct txmem_commit args;
	struct txmem_write writes[STACK_WRITES];
	union {
		struct txmem_read reads[STACK_READS];
		struct {
			struct txmem_read few_reads[STACK_READS / 2];
			u64 versions[STACK_READS / 2];
		};
	};
	u64 saved[STACK_WRITES];
};

static __always_inline bool fits_stack(const struct txmem_commit *args)
{
	return args->nr_writes <= STACK_WRITES && args->nr_reads <= STACK_READS;
}

/* Within a user access window. @size is a constant, so the loop unrolls. */
static __always_inline bool get_words(void *to, const void __user *from,
				      size_t size)
{
	size_t i;

#pragma GCC unroll 16
	for (i = 0; i < size / sizeof(u64); i++)
		unsafe_get_user(((u64 *)to)[i], (const u64 __user *)from + i,
				fault);
	return true;
fault:
	return false;
}

/*
 * Copies the arguments and, if they fit, the records. Opening the user access
 * window once, and not for each of the three, makes a small commit much cheaper.
 */
static __always_inline int copy_to_stack(struct stack_request *stack,
					 const void __user *from, size_t size)
{
	const struct txmem_write __user *writes;
	const struct txmem_read __user *reads;
	int err = -EFAULT;
	u32 i;

	if (!user_read_access_begin(from, size))
		return err;
	if (!get_words(&stack->args, from, TXM_COMMIT_SIZE_V1))
		goto out;
	stack->args.region = 0;
	if (size > TXM_COMMIT_SIZE_V1 &&
	    !get_words(&stack->args.region, from + TXM_COMMIT_SIZE_V1,
		       sizeof(u64)))
		goto out;
	if (likely(fits_stack(&stack->args))) {
		u32 nr_writes = stack->args.nr_writes;
		u32 nr_reads = stack->args.nr_reads;

		writes = u64_to_user_ptr(stack->args.writes);
		reads = u64_to_user_ptr(stack->args.reads);
		if (!__access_ok(writes, nr_writes * sizeof(*writes)) ||
		    !__access_ok(reads, nr_reads * sizeof(*reads)))
			goto out;
		/* Covers the counts as well as the pointers. */
		barrier_nospec();
		/* No subscripts: UBSAN would add calls within the window. */
		for (i = 0; i < nr_writes; i++)
			if (!get_words(stack->writes + i, writes + i,
				       sizeof(*writes)))
				goto out;
		for (i = 0; i < nr_reads; i++)
			if (!get_words(stack->reads + i, reads + i,
				       sizeof(*reads)))
				goto out;
	}
	err = 0;
out:
	user_read_access_end();
	return err;
}

/* False if they do not fit or cannot be read; the other path then says why. */
static noinline bool copy_versions(struct stack_request *stack,
				   struct txm_request *req)
{
	if (req->nr_reads > ARRAY_SIZE(stack->versions) ||
	    copy_from_user(stack->versions,
			   u64_to_user_ptr(stack->args.versions),
			   req->nr_reads * sizeof(u64)))
		return false;
	req->versions = stack->versions;
	return true;
}

static __always_inline int run_request(struct txm_region *region,
				       struct txm_request *req)
{
	int err = 0;

	if (unlikely(READ_ONCE(region->core.memory.data.nr_holes)))
		err = txm_fill_writes(region, req);
	return err ?: txm_core_commit(&region->core, req);
}

static noinline int commit_from_heap(struct txm_region *region,
				     const struct txmem_commit *args,
				     struct txm_request *req)
{
	size_t writes = req->nr_writes * sizeof(*req->writes);
	size_t reads = req->nr_reads * sizeof(*req->reads);
	size_t versions = args->versions ? req->nr_reads * sizeof(u64) : 0;
	size_t size = writes + reads + versions + req->nr_writes * sizeof(u64);
	struct txm_buffer buffer;
	int err;

	if (req->nr_writes > TXMEM_MAX_WRITES ||
	    req->nr_reads > TXMEM_MAX_READS)
		return -E2BIG;
	err = txm_buffer_alloc(&buffer, size, UNCHARGED_BYTES);
	if (err)
		goto out;
	req->writes = buffer.bytes;
	req->reads = buffer.bytes + writes;
	if (args->versions)
		req->versions = buffer.bytes + writes + reads;
	req->saved = buffer.bytes + writes + reads + versions;

	err = txm_copy_killable(req->writes, args->writes, writes);
	if (!err)
		err = txm_copy_killable(req->reads, args->reads, reads);
	if (!err)
		err = txm_copy_killable(req->versions, args->versions,
					versions);
	if (!err)
		err = run_request(region, req);
out:
	txm_buffer_free(&buffer);
	return err;
}

static bool may_be_slow(struct txm_core *core, const struct txmem_commit *args)
{
	return args->nr_writes > TXM_SMALL_WRITES ||
	       args->nr_reads > TXM_SMALL_READS || args->holder ||
	       port_load(&core->gate);
}

/*
 * Runs the caller's struct txmem_commit. With @hurry, returns -EINPROGRESS
 * rather than start one that may be slow, or sleep for another.
 */
static __always_inline int commit(struct txm_region *region,
				  const void __user *from, size_t size,
				  bool hurry)
{
	/* Only what is copied in gets used. Clearing the rest is too slow. */
	struct stack_request stack __uninitialized;
	struct txm_request req __uninitialized;
	struct txmem_commit *args = &stack.args;
	struct txm_core *core = &region->core;
	bool usual_size = size == sizeof(*args) || size == TXM_COMMIT_SIZE_V1;
	struct txm_stamp stamp __uninitialized;
	int err;

	if (likely(usual_size))
		err = copy_to_stack(&stack, from, size);
	else
		err = txm_copy_args(args, sizeof(*args), TXM_COMMIT_SIZE_V1,
				    from, size);
	if (!err)
		err = txm_check_id(region, args->region);
	if (err)
		return err;
	if (args->flags)
		return -EINVAL;
	if (unlikely(hurry) && may_be_slow(core, args))
		return -EINPROGRESS;
	if (unlikely(args->stamp)) {
		err = txm_stamp_open(&stamp, args->stamp);
		if (err)
			return err;
	}

	req.snapshot = args->snapshot;
	req.priority = args->priority;
	req.holder = args->holder;
	req.hurry = hurry;
	req.versions = NULL;
	req.nr_reads = args->nr_reads;
	req.nr_writes = args->nr_writes;
	if (likely(usual_size && fits_stack(args)) &&
	    (likely(!args->versions) || copy_versions(&stack, &req))) {
		req.writes = stack.writes;
		req.reads = stack.reads;
		req.saved = stack.saved;
		err = run_request(region, &req);
	} else {
		err = commit_from_heap(region, args, &req);
	}

	if (!err || err == -EAGAIN)
		txm_count_reported(core, args->read_aborts);
	/* The commit stands even if its caller has just unmapped the stamp. */
	if (unlikely(args->stamp))
		txm_stamp_close(&stamp, err ? 0 : req.stamp);
	return err;
}

/* The ioctl has a flat copy: returns are dear where they are mitigated. */
__flatten long txm_commit_by_ioctl(struct txm_region *region,
				   const void __user *from, size_t size)
{
	return txm_ioctl_result(commit(region, from, size, false));
}

__flatten int txm_commit(struct txm_region *region, const void __user *from,
			 size_t size, bool hurry)
{
	return commit(region, from, size, hurry);
}
