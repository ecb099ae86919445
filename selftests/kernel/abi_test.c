// SPDX-License-Identifier: GPL-2.0
/* Each malformed ioctl gets its exact errno, and changes nothing. */
#include <fcntl.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define SIZE (64 << 10)
#define CAPACITY (2 * SIZE)
#define STRIPES (SIZE / TXMEM_STRIPE_SIZE)
#define UNKNOWN_FLAG (1U << 31)
#define KERNEL_ADDRESS 0xffffffff81000000ULL
#define TAIL 24

/* The calling fixture has an idle self->region, and its self->digest. */
#define EXPECT_REFUSED(error, call)                                 \
	do {                                                        \
		EXPECT_EQ(-(error), call);                          \
		EXPECT_EQ(self->digest, raw_digest(&self->region)); \
	} while (0)

/*
 * A valid request, whose arrays end at a hole. Tests spoil its last record, so
 * that a kernel which checked as it went would have applied the others.
 */
FIXTURE(commit)
{
	struct raw_region region;
	uint64_t digest;
	struct txmem_commit *args;
	struct txmem_write *last_write;
	struct txmem_read *last_read;
};

FIXTURE_VARIANT(commit)
{
	uint32_t records;
	size_t tail;
};

FIXTURE_VARIANT_ADD(commit, stack){ .records = 2 };
FIXTURE_VARIANT_ADD(commit, heap){ .records = 1000 };
FIXTURE_VARIANT_ADD(commit, long_struct){ .records = 2, .tail = TAIL };

#define COMMIT()                                                       \
	raw_ioctl_sized(self->region.fd, TXMEM_IOC_COMMIT, self->args, \
			sizeof(*self->args) + variant->tail)

/* Spoils one field for one call. */
#define EXPECT_COMMIT_REFUSED(error, field, value) \
	do {                                       \
		uint64_t good = field;             \
                                                   \
		field = value;                     \
		EXPECT_REFUSED(error, COMMIT());   \
		field = good;                      \
	} while (0)

FIXTURE_SETUP(commit)
{
	uint32_t n = variant->records;
	struct txmem_write *writes = raw_before_hole(n * sizeof(*writes));
	struct txmem_read *reads = raw_before_hole(n * sizeof(*reads));

	raw_create(&self->region, NULL, SIZE, CAPACITY);
	ASSERT_EQ(0, raw_store(&self->region, 0, 7));
	self->digest = raw_digest(&self->region);
	for (uint32_t i = 0; i < n; i++) {
		writes[i] = raw_write(i, 100 + i);
		reads[i].stripe = i;
	}
	self->last_write = &writes[n - 1];
	self->last_read = &reads[n - 1];
	self->args = raw_before_hole(sizeof(*self->args) + variant->tail);
	*self->args = (struct txmem_commit){
		.snapshot = self->region.header->clock,
		.reads = RAW_PTR(reads),
		.writes = RAW_PTR(writes),
		.nr_reads = n,
		.nr_writes = n,
	};
}

FIXTURE_TEARDOWN(commit)
{
	raw_close(&self->region);
}

TEST_F(commit, valid_request_is_applied)
{
	uint64_t stamp = 0;

	self->args->stamp = RAW_PTR(&stamp);
	ASSERT_EQ(0, COMMIT());
	EXPECT_GT(stamp, self->args->snapshot);
	EXPECT_EQ(stamp, self->region.header->clock);
	for (uint32_t i = 0; i < variant->records; i++) {
		ASSERT_EQ(100 + i, self->region.data[i * STRIDE]);
		ASSERT_EQ(stamp, self->region.versions[i]);
	}
	EXPECT_NE(self->digest, raw_digest(&self->region));
}

TEST_F(commit, bad_pointers)
{
	const uint64_t bad[] = { 8, RAW_PTR(raw_before_hole(0)), KERNEL_ADDRESS,
				 1ULL << 63, -8ULL };
	struct txmem_commit *args = self->args;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		EXPECT_COMMIT_REFUSED(EFAULT, args->writes, bad[i]);
		EXPECT_COMMIT_REFUSED(EFAULT, args->reads, bad[i]);
		EXPECT_COMMIT_REFUSED(EFAULT, args->stamp, bad[i]);
	}
	EXPECT_COMMIT_REFUSED(EFAULT, args->writes, 0);
	EXPECT_COMMIT_REFUSED(EFAULT, args->reads, 0);
	EXPECT_COMMIT_REFUSED(EFAULT, args->stamp, RAW_PTR(self->region.data));
	/* Only the last byte is out of reach. */
	EXPECT_COMMIT_REFUSED(EFAULT, args->writes, args->writes + 1);
	EXPECT_COMMIT_REFUSED(EFAULT, args->reads, args->reads + 1);
	EXPECT_EQ(0, COMMIT());
}

TEST_F(commit, bad_lengths)
{
	struct txmem_commit *args = self->args;

	EXPECT_COMMIT_REFUSED(EFAULT, args->nr_writes, variant->records + 1);
	EXPECT_COMMIT_REFUSED(EFAULT, args->nr_reads, variant->records + 1);
	EXPECT_COMMIT_REFUSED(E2BIG, args->nr_writes, TXMEM_MAX_WRITES + 1);
	EXPECT_COMMIT_REFUSED(E2BIG, args->nr_reads, TXMEM_MAX_READS + 1);
	EXPECT_COMMIT_REFUSED(E2BIG, args->nr_writes, UINT32_MAX);
	EXPECT_COMMIT_REFUSED(E2BIG, args->nr_reads, UINT32_MAX);

	/* The runs may add up to the size of the region, and no more. */
	self->last_read[-1] = (struct txmem_read){ .more = STRIPES - 1 };
	self->last_read->more = 1;
	EXPECT_COMMIT_REFUSED(E2BIG, self->last_read->more, 2);
	EXPECT_EQ(0, COMMIT());
}

TEST_F(commit, bad_offsets)
{
	/* The second wraps to byte 0 in 32 bits. */
	const uint32_t bad[] = { STRIPES, 1U << 26, 1U << 31, UINT32_MAX };

	self->last_write->stripe = STRIPES - 1;
	self->last_read->stripe = STRIPES - 1;
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		EXPECT_COMMIT_REFUSED(ERANGE, self->last_write->stripe, bad[i]);
		EXPECT_COMMIT_REFUSED(ERANGE, self->last_read->stripe, bad[i]);
		EXPECT_COMMIT_REFUSED(ERANGE, self->last_read->more, bad[i]);
	}
	EXPECT_COMMIT_REFUSED(ERANGE, self->last_read->more, 1);
	EXPECT_EQ(0, COMMIT());
}

TEST_F(commit, flags_and_padding)
{
	EXPECT_COMMIT_REFUSED(EINVAL, self->args->flags, UNKNOWN_FLAG);
	for (size_t i = 0; i < sizeof(self->last_write->pad); i++)
		EXPECT_COMMIT_REFUSED(EINVAL, self->last_write->pad[i], 0x80);
	EXPECT_EQ(0, COMMIT());
}

TEST_F(commit, repeated_stripe)
{
	EXPECT_COMMIT_REFUSED(EINVAL, self->last_write->stripe, 0);
	/* Also if the stripe is newer than the snapshot. */
	self->args->snapshot = 0;
	self->args->nr_reads = 0;
	EXPECT_COMMIT_REFUSED(EINVAL, self->last_write->stripe, 0);
	EXPECT_EQ(0, COMMIT());
}

TEST_F(commit, overlapping_masks)
{
	struct txmem_write *write = self->last_write;

	for (int byte = 0; byte < TXMEM_STRIPE_SIZE; byte++) {
		write->adds = 1 << byte / 8;
		EXPECT_COMMIT_REFUSED(EINVAL, write->bytes, 1ULL << byte);
	}
	write->bytes = UINT64_MAX >> 8;
	EXPECT_EQ(0, COMMIT());
}

TEST_F(commit, wrong_snapshot)
{
	struct txmem_commit *args = self->args;
	uint64_t stamp = 1;

	args->stamp = RAW_PTR(&stamp);
	EXPECT_COMMIT_REFUSED(EINVAL, args->snapshot, args->snapshot + 1);
	EXPECT_COMMIT_REFUSED(EINVAL, args->snapshot, TXMEM_VERSION_LOCKED);
	EXPECT_COMMIT_REFUSED(EINVAL, args->snapshot, UINT64_MAX);
	EXPECT_COMMIT_REFUSED(EAGAIN, args->snapshot, args->snapshot - 1);
	EXPECT_EQ(0, stamp);
	EXPECT_EQ(1, raw_stats(&self->region).commits);
	EXPECT_EQ(0, COMMIT());
}

FIXTURE(calls)
{
	struct raw_region region;
	uint64_t digest;
	int device;
	int tmpfile;
};

FIXTURE_SETUP(calls)
{
	raw_create(&self->region, NULL, SIZE, CAPACITY);
	self->digest = raw_digest(&self->region);
	self->device = open(RAW_DEVICE, O_RDWR);
	ASSERT_LE(0, self->device);
	self->tmpfile = open(RAW_MOUNT, O_TMPFILE | O_RDWR, 0600);
	ASSERT_LE(0, self->tmpfile);
}

FIXTURE_TEARDOWN(calls)
{
	close(self->tmpfile);
	close(self->device);
	raw_close(&self->region);
}

static const struct txmem_create good_create = { .size = SIZE,
						 .capacity = CAPACITY,
						 .root_size = 1 };

/* @good, a valid input of @cmd, from older, newer and careless callers. */
static void check_input(struct __test_metadata *_metadata,
			FIXTURE_DATA(calls) * self, int fd, unsigned int cmd,
			const void *good)
{
	size_t size = _IOC_SIZE(cmd), longer = size + TAIL;
	char *arg = memcpy(raw_before_hole(longer), good, size);
	char *cut = memcpy(raw_before_hole(size - 1), good, size - 1);

	self->digest = raw_digest(&self->region);
	EXPECT_REFUSED(EFAULT, raw_ioctl(fd, cmd, NULL));
	EXPECT_REFUSED(EFAULT, raw_ioctl(fd, cmd, (void *)KERNEL_ADDRESS));
	EXPECT_REFUSED(EFAULT, raw_ioctl(fd, cmd, cut));
	EXPECT_REFUSED(EFAULT, raw_ioctl_sized(fd, cmd, arg, longer + 1));
	EXPECT_REFUSED(EINVAL, raw_ioctl_sized(fd, cmd, arg, 0));
	EXPECT_REFUSED(EINVAL, raw_ioctl_sized(fd, cmd, arg, 4));
	for (size_t i = size; i < longer; i++) {
		arg[i] = 1;
		EXPECT_REFUSED(E2BIG, raw_ioctl_sized(fd, cmd, arg, longer));
		arg[i] = 0;
	}
	EXPECT_LE(0, raw_ioctl_sized(fd, cmd, arg, longer));
}

TEST_F(calls, input_sizes)
{
	struct txmem_write write = raw_write(0, 7);
	struct txmem_commit commit = { .writes = RAW_PTR(&write),
				       .nr_writes = 1 };
	struct txmem_abort give_up = { .flags = TXMEM_ABORT_EXPLICIT };
	struct txmem_grow grow = { .size = CAPACITY };
	struct txmem_note note = { .origin = 5 };
	struct txmem_snapshot snapshot = { 0 };
	int fd = self->region.fd;

	check_input(_metadata, self, fd, TXMEM_IOC_COMMIT, &commit);
	EXPECT_EQ(7, self->region.data[0]);
	check_input(_metadata, self, fd, TXMEM_IOC_ABORT, &give_up);
	EXPECT_EQ(1, raw_stats(&self->region).explicit_aborts);
	check_input(_metadata, self, fd, TXMEM_IOC_GROW, &grow);
	EXPECT_EQ(CAPACITY, self->region.header->size);
	check_input(_metadata, self, fd, TXMEM_IOC_TRIM,
		    &(struct txmem_trim){ .count = 2 });
	EXPECT_EQ(1, self->region.header->trimmed);
	check_input(_metadata, self, fd, TXMEM_IOC_FILL,
		    &(struct txmem_fill){ .size = CAPACITY });
	EXPECT_EQ(0, self->region.header->trimmed);
	check_input(_metadata, self, fd, TXMEM_IOC_NOTE, &note);
	EXPECT_EQ(5, self->region.header->origin);
	check_input(_metadata, self, fd, TXMEM_IOC_SNAPSHOT, &snapshot);
	EXPECT_EQ(1, raw_stats(&self->region).holders);
	check_input(_metadata, self, self->device, TXMEM_IOC_CREATE,
		    &good_create);
	check_input(_metadata, self, self->tmpfile, TXMEM_IOC_CREATE,
		    &good_create);
}

TEST_F(calls, output_sizes)
{
	size_t size = sizeof(struct txmem_stats), longer = size + TAIL;
	char *out = memset(raw_before_hole(longer + 1), 1, longer + 1);
	struct txmem_stats stats = raw_stats(&self->region);
	unsigned int cmd = TXMEM_IOC_STATS;
	int fd = self->region.fd;

	EXPECT_REFUSED(EINVAL, raw_ioctl_sized(fd, cmd, out, 0));
	EXPECT_REFUSED(EINVAL, raw_ioctl_sized(fd, cmd, out, 4));
	ASSERT_EQ(0, raw_ioctl_sized(fd, cmd, out, longer));
	EXPECT_EQ(0, memcmp(out, &stats, size));
	for (size_t i = size; i < longer; i++)
		EXPECT_EQ(0, out[i]);
	EXPECT_EQ(1, out[longer]);

	EXPECT_REFUSED(EFAULT, raw_ioctl_sized(fd, cmd, out, longer + 2));
	EXPECT_REFUSED(EFAULT, raw_ioctl(fd, cmd, NULL));
	EXPECT_REFUSED(EFAULT, raw_ioctl(fd, cmd, self->region.data));
}

TEST_F(calls, unknown_ioctls)
{
	const unsigned int unknown[] = {
		_IO(TXMEM_IOC_TYPE, 0),
		_IO(TXMEM_IOC_TYPE, 0xff),
		TXMEM_IOC_ABI | 8 << _IOC_SIZESHIFT,
		TXMEM_IOC_CREATE ^ IOC_INOUT,
		TXMEM_IOC_COMMIT ^ IOC_INOUT,
		TXMEM_IOC_COMMIT ^ 1 << _IOC_TYPESHIFT,
	};
	const int fds[] = { self->device, self->tmpfile, self->region.fd };
	void *zeros = raw_before_hole(4096);

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		EXPECT_EQ(TXMEM_ABI, raw_ioctl(fds[i], TXMEM_IOC_ABI, NULL));
		for (size_t j = 0; j < ARRAY_SIZE(unknown); j++)
			EXPECT_REFUSED(ENOTTY,
				       raw_ioctl(fds[i], unknown[j], zeros));
	}
}

TEST_F(calls, wrong_kind_of_file)
{
	const unsigned int cmds[] = { TXMEM_IOC_GROW,  TXMEM_IOC_COMMIT,
				      TXMEM_IOC_ABORT, TXMEM_IOC_STATS,
				      TXMEM_IOC_TRIM,  TXMEM_IOC_FILL,
				      TXMEM_IOC_NOTE,  TXMEM_IOC_SNAPSHOT };
	void *zeros = raw_before_hole(4096);

	for (size_t i = 0; i < ARRAY_SIZE(cmds); i++) {
		EXPECT_EQ(-ENOTTY, raw_ioctl(self->device, cmds[i], zeros));
		EXPECT_EQ(-ENXIO, raw_ioctl(self->tmpfile, cmds[i], zeros));
	}
	EXPECT_REFUSED(EEXIST, raw_ioctl(self->region.fd, TXMEM_IOC_CREATE,
					 &good_create));
}

#define EXPECT_CREATE_REFUSED(error, ...)                                     \
	do {                                                                  \
		struct txmem_create args = good_create;                       \
                                                                              \
		__VA_ARGS__;                                                  \
		EXPECT_EQ(-(error),                                           \
			  raw_ioctl(self->device, TXMEM_IOC_CREATE, &args));  \
		EXPECT_EQ(-(error),                                           \
			  raw_ioctl(self->tmpfile, TXMEM_IOC_CREATE, &args)); \
	} while (0)

TEST_F(calls, bad_create)
{
	EXPECT_CREATE_REFUSED(EINVAL, args.flags = UNKNOWN_FLAG);
	EXPECT_CREATE_REFUSED(EINVAL, args.pad = 1U << 31);
	EXPECT_CREATE_REFUSED(EINVAL, args.root_size = 0);
	EXPECT_CREATE_REFUSED(EINVAL, args.root_size = SIZE + 1);
	EXPECT_CREATE_REFUSED(EINVAL, args.size = CAPACITY + 1);
	EXPECT_CREATE_REFUSED(EINVAL, args.size = UINT64_MAX);
	EXPECT_CREATE_REFUSED(EFBIG, args.capacity = TXMEM_MAX_CAPACITY + 1);
	EXPECT_CREATE_REFUSED(EFBIG, args.capacity = UINT64_MAX);
	EXPECT_CREATE_REFUSED(EPROTONOSUPPORT, strcpy(args.engine, "tl"));
	EXPECT_CREATE_REFUSED(EINVAL, memcpy(args.engine, "tl2\0x", 5));
	EXPECT_CREATE_REFUSED(EINVAL,
			      memset(args.engine, 'x', sizeof(args.engine)));
	EXPECT_EQ(0, raw_ioctl(self->tmpfile, TXMEM_IOC_CREATE, &good_create));
}

#define GROW(...)                                  \
	raw_ioctl(self->region.fd, TXMEM_IOC_GROW, \
		  &(struct txmem_grow){ __VA_ARGS__ })

TEST_F(calls, bad_grow)
{
	EXPECT_REFUSED(EINVAL, GROW(.flags = UNKNOWN_FLAG, .size = CAPACITY));
	EXPECT_REFUSED(EINVAL, GROW(.pad = 1U << 31, .size = CAPACITY));
	EXPECT_REFUSED(ENOSPC, GROW(.size = CAPACITY + 1));
	EXPECT_REFUSED(ENOSPC, GROW(.size = UINT64_MAX));
	EXPECT_EQ(0, GROW(.size = 1));
	EXPECT_EQ(self->digest, raw_digest(&self->region));
}

#define TRIM(...)                                  \
	raw_ioctl(self->region.fd, TXMEM_IOC_TRIM, \
		  &(struct txmem_trim){ __VA_ARGS__ })
#define FILL(...)                                  \
	raw_ioctl(self->region.fd, TXMEM_IOC_FILL, \
		  &(struct txmem_fill){ __VA_ARGS__ })

TEST_F(calls, bad_trim_and_fill)
{
	uint64_t memory = raw_stats(&self->region).memory;
	uint64_t other = self->region.header->id ^ 2;

	EXPECT_REFUSED(EINVAL, TRIM(.flags = UNKNOWN_FLAG, .count = 1));
	EXPECT_REFUSED(EINVAL, TRIM(.offset = 64, .count = 1));
	EXPECT_REFUSED(E2BIG, TRIM(.count = TXMEM_MAX_TRIM + 1));
	EXPECT_REFUSED(E2BIG, TRIM(.count = UINT32_MAX));
	EXPECT_REFUSED(ERANGE, TRIM(.offset = SIZE - 4096, .count = 2));
	EXPECT_REFUSED(ERANGE, TRIM(.offset = -4096ULL, .count = 2));
	EXPECT_REFUSED(EBADF, TRIM(.count = 1, .region = other));
	EXPECT_EQ(0, TRIM(.offset = SIZE));
	EXPECT_EQ(memory, raw_stats(&self->region).memory);

	EXPECT_EQ(1, TRIM(.offset = SIZE - 4096, .count = 1));
	EXPECT_REFUSED(EINVAL, FILL(.flags = UNKNOWN_FLAG, .size = SIZE));
	EXPECT_REFUSED(EINVAL, FILL(.pad = 1U << 31, .size = SIZE));
	EXPECT_REFUSED(ERANGE, FILL(.size = SIZE + 1));
	EXPECT_REFUSED(ERANGE, FILL(.offset = 1, .size = UINT64_MAX));
	EXPECT_REFUSED(ERANGE, FILL(.offset = UINT64_MAX, .size = 2));
	EXPECT_REFUSED(EBADF, FILL(.size = SIZE, .region = other));
	EXPECT_EQ(0, FILL(.offset = SIZE - 1));
	EXPECT_EQ(memory - 4096, raw_stats(&self->region).memory);
	EXPECT_EQ(0, FILL(.offset = SIZE - 1, .size = 1));
	EXPECT_EQ(memory, raw_stats(&self->region).memory);
	EXPECT_EQ(self->digest, raw_digest(&self->region));
}

#define NOTE(...)                                  \
	raw_ioctl(self->region.fd, TXMEM_IOC_NOTE, \
		  &(struct txmem_note){ __VA_ARGS__ })

TEST_F(calls, bad_note)
{
	EXPECT_REFUSED(EINVAL, NOTE(.flags = UNKNOWN_FLAG, .origin = 1));
	EXPECT_REFUSED(EINVAL, NOTE(.pad = 1U << 31, .checkpoint_ns = 1));
	ASSERT_EQ(0, NOTE(.origin = 1));
	ASSERT_EQ(0, NOTE(.checkpoint_ns = 2));
	ASSERT_EQ(0, NOTE(.flags = 0));
	EXPECT_EQ(1, self->region.header->origin);
	EXPECT_EQ(2, self->region.header->checkpoint_ns);
}

TEST_F(calls, bad_abort)
{
	struct txmem_abort args = {
		.flags = UNKNOWN_FLAG | TXMEM_ABORT_EXPLICIT, .read_aborts = 1
	};

	EXPECT_REFUSED(EINVAL,
		       raw_ioctl(self->region.fd, TXMEM_IOC_ABORT, &args));
	EXPECT_EQ(0, raw_stats(&self->region).explicit_aborts);
	EXPECT_EQ(0, raw_stats(&self->region).read_aborts);
}

TEST_HARNESS_MAIN
