// SPDX-License-Identifier: GPL-2.0
/* The names and files of direct regions, and what is refused as one. */
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "ledger.h"
#include "lib/backends/direct/format.h"
#include "selftests/common/test.h"

#define MAKE (TXM_DIRECT | TXM_CREATE | TXM_EXCL)
#define AT(field) offsetof(struct direct_control, field)

/* The working directory is TXMEM_DIR, and has the region "r". */
FIXTURE(files)
{
	char directory[DIR_SIZE];
	struct ledger ledger;
	struct txm_region *other;
};

FIXTURE_SETUP(files)
{
	make_directory(self->directory);
	ASSERT_EQ(0, chdir(self->directory));
	unsetenv("TXMEM_DIRECT");
	self->ledger.stripes = 2;
	ASSERT_EQ(0, txm_open("r", MAKE, NULL, &self->ledger.region));
	ASSERT_EQ(0, ledger_commit(self->ledger, SURVIVOR));
}

FIXTURE_TEARDOWN(files)
{
	txm_close(self->ledger.region);
	txm_close(self->other);
	remove_directory(self->directory);
}

static bool says(int result, int error, const char *cause)
{
	if (result == error && strstr(txm_last_error(), cause))
		return true;
	fprintf(stderr, "# %d: %s\n", result, txm_last_error());
	return false;
}

/* However it is opened. */
static bool is_refused(const char *name, int error, const char *cause)
{
	struct txm_region *region;
	int fd = open(name, O_RDWR | O_NONBLOCK);
	bool refused =
		says(txm_open(name, TXM_DIRECT, NULL, &region), error, cause) &&
		says(txm_open(name, TXM_DIRECT | TXM_CREATE, NULL, &region),
		     error, cause) &&
		says(txm_open(name, TXM_DIRECT | TXM_RDONLY, NULL, &region),
		     error, cause) &&
		says(txm_open_fd(fd, TXM_DIRECT, &region), error, cause);

	close(fd);
	return refused;
}

static uint64_t entries_in(struct txm_region *region)
{
	return ledger_read((struct ledger){ region, 2 }).by[SURVIVOR];
}

TEST_F(files, a_name_and_its_path_lead_to_one_region)
{
	char path[PATH_MAX], expected[PATH_MAX];
	struct txm_info info;

	sprintf(expected, "%s/r", self->directory);
	EXPECT_EQ(-EEXIST, txm_open("r", MAKE, NULL, &self->other));
	EXPECT_EQ(-ENOENT, txm_open("s", TXM_DIRECT, NULL, &self->other));
	ASSERT_EQ(TXM_DIRECT, txm_find("r", 0, path, sizeof(path)));
	EXPECT_STREQ(expected, path);
	EXPECT_EQ(-ERANGE, txm_find("r", 0, path, 4));
	EXPECT_EQ(-ENOENT, txm_find("s", TXM_DIRECT, NULL, 0));
	ASSERT_EQ(0, txm_open(expected, TXM_DIRECT, NULL, &self->other));
	EXPECT_EQ(1, entries_in(self->other));
	ASSERT_EQ(0, txm_info(self->other, &info));
	EXPECT_EQ(TXM_DIRECT, info.kind);
	EXPECT_STREQ("tl2-extend", info.engine);
}

TEST_F(files, a_region_outlasts_its_name)
{
	EXPECT_EQ(1, txm_is_current(self->ledger.region));
	ASSERT_EQ(0, txm_unlink("r"));
	EXPECT_EQ(-ENOENT, txm_unlink("r"));
	ASSERT_EQ(0, txm_open("r", MAKE, NULL, &self->other));
	EXPECT_EQ(0, txm_is_current(self->ledger.region));
	EXPECT_EQ(0, txm_grow(self->ledger.region, 1 << 20));
	EXPECT_EQ(0, ledger_commit(self->ledger, SURVIVOR));
	EXPECT_EQ(2, entries_in(self->ledger.region));
	EXPECT_EQ(0, entries_in(self->other));
}

TEST_F(files, the_mode_is_as_given)
{
	const struct txm_options options = { .mode = 0466 };
	struct stat file;

	umask(077);
	ASSERT_EQ(0, txm_open("s", MAKE, &options, &self->other));
	EXPECT_EQ(0, ledger_commit((struct ledger){ self->other, 2 }, VICTIM));
	ASSERT_EQ(0, stat("s", &file));
	EXPECT_EQ(S_IFREG | 0466, file.st_mode);
	ASSERT_EQ(0, stat("r", &file));
	EXPECT_EQ(S_IFREG | 0600, file.st_mode);
}

TEST_F(files, a_read_only_descriptor_gives_a_read_only_handle)
{
	int fd = open("r", O_RDONLY);

	ASSERT_EQ(0, txm_open_fd(fd, TXM_DIRECT, &self->other));
	close(fd);
	EXPECT_EQ(-EROFS,
		  ledger_commit((struct ledger){ self->other, 2 }, VICTIM));
	EXPECT_EQ(-EROFS, txm_grow(self->other, 1 << 20));
	EXPECT_EQ(0, ledger_commit(self->ledger, SURVIVOR));
	EXPECT_EQ(2, entries_in(self->other));
}

TEST_F(files, only_the_flag_or_the_variable_chooses_the_kind)
{
	EXPECT_GT(0, txm_open("r", 0, NULL, &self->other));
	setenv("TXMEM_DIRECT", "1", 1);
	EXPECT_GT(0, txm_open("r", TXM_KERNEL, NULL, &self->other));
	ASSERT_EQ(0, txm_open("r", 0, NULL, &self->other));
	EXPECT_EQ(1, entries_in(self->other));
	EXPECT_EQ(0, txm_unlink("r"));
}

TEST_F(files, other_engines_are_refused)
{
	for (unsigned int i = 1; txm_engine_name(i); i++) {
		const struct txm_options options = { .engine = txm_engine_name(
							     i) };

		EXPECT_TRUE(says(txm_open("s", MAKE, &options, &self->other),
				 -EPROTONOSUPPORT, "only the engine"));
	}
	EXPECT_EQ(-1, access("s", F_OK));
}

TEST_F(files, other_filesystems_are_refused)
{
	EXPECT_TRUE(says(txm_open("/proc/self/r", MAKE, NULL, &self->other),
			 -ENOMEDIUM, "tmpfs"));
}

TEST_F(files, a_foreign_file_is_neither_opened_nor_removed)
{
	static const char *const names[] = { "empty", "text", "pipe" };
	int fd = creat("text", 0600);
	struct stat file;

	ASSERT_EQ(9, write(fd, "some text", 9));
	close(fd);
	close(creat("empty", 0600));
	ASSERT_EQ(0, mkfifo("pipe", 0600));
	for (int i = 0; i < 3; i++) {
		EXPECT_TRUE(
			is_refused(names[i], -EMEDIUMTYPE, "direct region"));
		EXPECT_GT(0, txm_find(names[i], 0, NULL, 0));
		EXPECT_GT(0, txm_unlink(names[i]));
		ASSERT_EQ(0, stat(names[i], &file));
		EXPECT_EQ(i == 1 ? 9 : 0, file.st_size);
	}
}

/* To follow it finds nothing, and yet the name is taken. */
TEST_F(files, a_dangling_link_is_an_error)
{
	ASSERT_EQ(0, symlink("nowhere", "s"));
	alarm(10);
	EXPECT_GT(0,
		  txm_open("s", TXM_DIRECT | TXM_CREATE, NULL, &self->other));
	EXPECT_EQ(-1, access("nowhere", F_OK));
}

TEST_F(files, a_truncated_file_is_refused_and_can_be_removed)
{
	off_t sizes[] = { 0, 1 << 20, 8191, 100, 4 };
	struct stat file;

	txm_close(self->ledger.region);
	self->ledger.region = NULL;
	ASSERT_EQ(0, stat("r", &file));
	sizes[0] = file.st_size - 1;
	for (size_t i = 0; i < sizeof(sizes) / sizeof(*sizes); i++) {
		ASSERT_EQ(0, truncate("r", sizes[i]));
		EXPECT_TRUE(is_refused("r", -EBADMSG, "truncated"));
	}
	EXPECT_EQ(0, txm_unlink("r"));
}

/* Puts the four bytes back afterwards. */
static bool is_refused_with(off_t at, uint32_t bad, int error,
			    const char *cause)
{
	int fd = open("r", O_RDWR);
	uint32_t good;
	bool refused;

	REQUIRE(pread(fd, &good, 4, at) == 4 && pwrite(fd, &bad, 4, at) == 4);
	refused = is_refused("r", error, cause);
	REQUIRE(pwrite(fd, &good, 4, at) == 4);
	close(fd);
	return refused;
}

TEST_F(files, a_newer_format_is_refused)
{
	EXPECT_TRUE(is_refused_with(AT(header.layout), DIRECT_LAYOUT + 1,
				    -EPROTO, "upgrade"));
}

TEST_F(files, a_damaged_start_is_refused)
{
	static const off_t fields[] = { AT(header.engine),
					AT(header.capacity),
					AT(header.size),
					AT(header.root_size),
					AT(header.deadline_ns) + 4,
					AT(slots),
					AT(records) };

	for (size_t i = 0; i < sizeof(fields) / sizeof(*fields); i++)
		EXPECT_TRUE(
			is_refused_with(fields[i], ~0U, -EUCLEAN, "damaged"));
	ASSERT_EQ(0, txm_open("r", TXM_DIRECT, NULL, &self->other));
	EXPECT_EQ(1, entries_in(self->other));
}

TEST_HARNESS_MAIN
