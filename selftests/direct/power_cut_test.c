// SPDX-License-Identifier: GPL-2.0
/*
 * Checkpoints under power cuts and a failing disk. This program stands in front of
 * the C library's writes and syncs, and records them. It then rebuilds what a disk
 * could hold after each, and restores that.
 */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "selftests/common/test.h"

#define BYTES (320 << 10)
#define SECTOR 512
#define MOST_BYTES (4 << 20) /* in a file */

struct event {
	enum {
		WRITE,
		TRUNCATE,
		SYNC,
		FAILED_SYNC, /* what came before may now never reach the disk */
		RENAME,
		SYNC_DIRECTORY,
		ACKNOWLEDGE,
	} kind;
	ino_t file;
	size_t at, size; /* the state, for an acknowledgement */
	unsigned char *bytes;
};

static struct event events[512];
static int nr_events, calls, failing_call;
static bool recording;
static uint64_t seed = 1;

static ino_t file_of(int fd)
{
	struct stat file;

	REQUIRE(!fstat(fd, &file));
	return S_ISDIR(file.st_mode) ? 0 : file.st_ino;
}

static void record(struct event event)
{
	REQUIRE(nr_events < 512);
	events[nr_events++] = event;
}

static bool fails(int error)
{
	errno = error;
	return ++calls == failing_call;
}

/* A write that fails has done half of its work. */
ssize_t write(int fd, const void *bytes, size_t size)
{
	struct event event = { WRITE, .at = lseek(fd, 0, SEEK_CUR) };
	bool failed = recording && fails(ENOSPC);

	if (!recording)
		return syscall(SYS_write, fd, bytes, size);
	event.file = file_of(fd);
	event.size = failed ? size / 2 : size;
	event.bytes = memcpy(malloc(event.size), bytes, event.size);
	record(event);
	REQUIRE(syscall(SYS_write, fd, bytes, event.size) == (long)event.size);
	errno = ENOSPC;
	return failed ? -1 : (ssize_t)size;
}

int fsync(int fd)
{
	ino_t file = file_of(fd);

	if (fails(EIO)) {
		record((struct event){ FAILED_SYNC, .file = file });
		return -1;
	}
	record((struct event){ file ? SYNC : SYNC_DIRECTORY, .file = file });
	return 0;
}

int fdatasync(int fd)
{
	return fsync(fd);
}

int ftruncate(int fd, off_t size)
{
	if (recording)
		record((struct event){ TRUNCATE, file_of(fd), .at = size });
	return syscall(SYS_ftruncate, fd, size);
}

/* The file is left open, so that no later one gets its number. */
int renameat(int from_dir, const char *from, int to_dir, const char *to)
{
	if (fails(ENOSPC))
		return -1;
	record((struct event){
		RENAME, .file = file_of(openat(from_dir, from, O_RDONLY)) });
	return syscall(SYS_renameat2, from_dir, from, to_dir, to, 0);
}

int unlinkat(int dir, const char *name, int flags)
{
	if (recording)
		REQUIRE(openat(dir, name, O_RDONLY) >= 0);
	return syscall(SYS_unlinkat, dir, name, flags);
}

/* State n has n in each stripe up to its reach. The large ones fill the file. */
static const size_t reaches[] = { 0,	 128,	64,    BYTES, 192,
				  BYTES, BYTES, BYTES, 64,    128 };
#define STATES (sizeof(reaches) / sizeof(*reaches))
static unsigned char states[STATES][BYTES];

static void run_checkpoints(const char *path, size_t count)
{
	struct txm_region *region;
	struct txm_tx *tx;

	while (nr_events)
		free(events[--nr_events].bytes);
	calls = 0;
	REQUIRE(!test_open(NULL, BYTES, &region));
	for (size_t n = 1; n < count; n++) {
		int before = calls, err;

		memset(memcpy(states[n], states[n - 1], BYTES), n, reaches[n]);
		REQUIRE(!txm_begin(region, 0, &tx));
		txm_write(tx, txm_root(region), states[n], reaches[n]);
		REQUIRE(!txm_commit(tx));
		recording = true;
		err = txm_checkpoint(region, path);
		recording = false;
		REQUIRE(!err ==
			!(before < failing_call && failing_call <= calls));
		if (!err)
			record((struct event){ ACKNOWLEDGE, .at = n });
	}
	txm_close(region);
	REQUIRE(!unlink(path));
}

static bool is_durable(int number, int cut)
{
	for (int i = number + 1; i < cut; i++)
		if (events[i].file == events[number].file &&
		    (events[i].kind == SYNC || events[i].kind == FAILED_SYNC))
			return events[i].kind == SYNC;
	return false;
}

/* What becomes of the writes that are not durable. */
enum luck {
	ALL_LOST,
	ALL_KEPT, /* but for the last, which stops after some bytes */
	BY_SECTOR, /* each is kept, lost or garbled, so they land in any order */
};

static size_t rebuild(unsigned char *disk, ino_t file, int cut, enum luck luck,
		      size_t last_bytes)
{
	size_t length = 0;

	for (int i = 0; i < cut; i++) {
		const struct event *event = &events[i];
		bool durable = is_durable(i, cut);
		size_t end = event->at + event->size;

		if (event->file != file || event->kind > TRUNCATE)
			continue;
		if (!durable && luck != ALL_KEPT &&
		    (luck == ALL_LOST || (test_random(&seed) >> 8) % 4 == 0))
			continue;
		if (luck == ALL_KEPT && i == cut - 1 && event->kind == WRITE)
			end = event->at + last_bytes;
		REQUIRE(end <= MOST_BYTES);
		if (end > length)
			memset(disk + length, 0, end - length);
		if (end > length || event->kind == TRUNCATE)
			length = end;
		for (size_t at = event->at, next; at < end; at = next) {
			int dice = durable || luck == ALL_KEPT ?
					   0 :
					   (test_random(&seed) >> 8) % 3;

			next = (at / SECTOR + 1) * SECTOR;
			next = next < end ? next : end;
			if (dice == 0)
				memcpy(disk + at, event->bytes + at - event->at,
				       next - at);
			if (dice == 1)
				memset(disk + at, seed >> 16, next - at);
		}
	}
	return length;
}

static void check(ino_t file, int cut, enum luck luck, size_t last_bytes,
		  size_t acknowledged)
{
	static unsigned char disk[MOST_BYTES];
	ssize_t length = rebuild(disk, file, cut, luck, last_bytes);
	int fd = memfd_create("disk", 0);
	struct txm_region *copy;
	size_t state;

	REQUIRE(pwrite(fd, disk, length, 0) == length);
	REQUIRE(!txm_restore(fd, NULL, TXM_LOCAL, NULL, NULL, NULL, &copy));
	state = *(const unsigned char *)txm_root(copy);
	REQUIRE(state >= acknowledged && state < STATES);
	REQUIRE(!memcmp(txm_root(copy), states[state], BYTES));
	txm_close(copy);
	close(fd);
}

static void check_file(ino_t file, int cut, size_t acknowledged, bool bytewise)
{
	const struct event *last = &events[cut - 1];

	check(file, cut, ALL_LOST, 0, acknowledged);
	check(file, cut, ALL_KEPT, last->size, acknowledged);
	for (int i = 0; i < 3; i++)
		check(file, cut, BY_SECTOR, 0, acknowledged);
	for (size_t bytes = 0;
	     bytewise && last->file == file && bytes < last->size;
	     bytes += last->size < SECTOR ? 1 : 50021)
		check(file, cut, ALL_KEPT, bytes, acknowledged);
}

/* The name leads to the last file that was synced under it, or to any since. */
static void replay(bool bytewise)
{
	size_t acknowledged = 0;
	int renamed = -1, named = -1;

	for (int cut = 1; cut <= nr_events; cut++) {
		const struct event *last = &events[cut - 1];

		if (last->kind == ACKNOWLEDGE)
			acknowledged = last->at;
		if (last->kind == RENAME)
			renamed = cut - 1;
		if (last->kind == SYNC_DIRECTORY)
			named = renamed;
		REQUIRE(named >= 0 || !acknowledged);
		for (int i = named < 0 ? 0 : named; i < cut; i++)
			if (events[i].kind == RENAME)
				check_file(events[i].file, cut, acknowledged,
					   bytewise && acknowledged < 5);
	}
}

static int count(unsigned int kind)
{
	int found = 0;

	for (int i = 0; i < nr_events; i++)
		found += events[i].kind == kind;
	return found;
}

FIXTURE(disk)
{
	char directory[32], path[64];
};
FIXTURE_SETUP(disk)
{
	ASSERT_NE(NULL, mkdtemp(strcpy(self->directory, "/tmp/txmem-XXXXXX")));
	sprintf(self->path, "%s/file", self->directory);
}
FIXTURE_TEARDOWN(disk)
{
	EXPECT_EQ(0, rmdir(self->directory));
}

TEST_F(disk, a_power_cut_leaves_the_last_checkpoint_or_a_later_one)
{
	run_checkpoints(self->path, STATES);
	ASSERT_EQ(STATES - 1, count(ACKNOWLEDGE));
	ASSERT_EQ(2, count(RENAME));
	replay(true);
}

TEST_F(disk, so_does_one_after_any_write_or_sync_has_failed)
{
	int total;

	run_checkpoints(self->path, 3);
	for (total = calls, failing_call = 1; failing_call <= total;
	     failing_call++) {
		run_checkpoints(self->path, 4);
		ASSERT_EQ(2, count(ACKNOWLEDGE));
		replay(false);
	}
}

TEST_HARNESS_MAIN
