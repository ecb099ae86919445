// SPDX-License-Identifier: MIT
/*
 * The file of a direct region. It is sparse, and as long as its capacity needs
 * from the start. Each part gets its memory before anybody is told of it, so a
 * full filesystem is an error from a call, and never a signal.
 */
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "lib/backends/id.h"
#include "core/core.h"
#include "system.h"

#define FIRST_SLOTS 16
#define FEW_SLOTS 256
#define MODEST_WINDOW (64ULL << 20)

/* The address space that a handle takes, over that of the data and versions. */
#define COPIES 6

static u64 file_size(const struct txmem_header *header)
{
	if (header->history)
		return direct_history_at(header->capacity) + header->history;
	return direct_data_at(header->capacity) + header->capacity;
}

static bool is_its(const struct direct *direct, const struct stat *file)
{
	return file->st_dev == direct->device && file->st_ino == direct->inode;
}

static bool is_its_file(const struct direct *direct, int fd)
{
	struct stat file;

	return !fstat(fd, &file) && is_its(direct, &file);
}

bool direct_has_fd(const struct direct *direct)
{
	return is_its_file(direct, direct->region->fd);
}

void direct_close_fd(int fd)
{
	syscall(SYS_close, fd);
}

static int open_if_its_file(const struct direct *direct, const char *path,
			    int access)
{
	struct stat file;
	int fd;

	/* To open some other file could have effects. */
	if (stat(path, &file) || !is_its(direct, &file))
		return -1;
	fd = syscall(SYS_openat, AT_FDCWD, path,
		     access | O_CLOEXEC | O_LARGEFILE | O_NOCTTY | O_NONBLOCK);
	if (fd < 0 || is_its_file(direct, fd))
		return fd;
	direct_close_fd(fd);
	return -1;
}

static int reopen_by_name(const struct direct *direct, int access)
{
	const char *name = direct->region->name;
	char path[PATH_MAX];

	if (strchr(name, '/'))
		return open_if_its_file(direct, name, access);
	snprintf(path, sizeof(path), "%s/%s", direct_directory(), name);
	return open_if_its_file(direct, path, access);
}

int direct_reopen(const struct direct *direct, int access)
{
	char path[48];
	int fd;

	snprintf(path, sizeof(path), "/proc/thread-self/fd/%d",
		 direct->region->fd);
	fd = open_if_its_file(direct, path, access);
	/* There may be no /proc, or the program may have closed the descriptor. */
	return fd < 0 && direct->region->origin ?
		       reopen_by_name(direct, access) :
		       fd;
}

bool direct_overrule(struct direct *direct, u32 slot, u64 old, u64 new)
{
	int fd = direct_reopen(direct, O_RDWR);
	size_t page = getpagesize();
	size_t at = DIRECT_SLOTS_AT + slot * sizeof(struct direct_slot);
	char *area;

	if (fd < 0)
		return false;
	area = mmap(NULL, page, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
		    at - at % page);
	direct_close_fd(fd);
	if (area == MAP_FAILED)
		return false;
	port_cas(&((struct direct_slot *)(area + at % page))->state, old, new);
	munmap(area, page);
	return true;
}

/* Where address space is short, it does without the share of thousands of threads. */
static u32 records_to_map(const struct txmem_header *header, u64 window)
{
	u64 most = direct_max_records(window);
	u64 enough =
		2 * (window >> TXMEM_STRIPE_SHIFT) + FEW_SLOTS * DIRECT_KEPT;

	return window < header->capacity && window < MODEST_WINDOW &&
			       enough < most ?
		       enough :
		       most;
}

/* Programs get pointers into mappings of @shown, which should be read-only. */
static int map_areas(struct direct *direct, const struct txmem_header *header,
		     int shown)
{
	struct txm_region *region = direct->region;
	u64 versions_at = direct_versions_at(header->capacity);
	u64 data_at = direct_data_at(header->capacity), window = region->window;
	int fd = region->rdonly ? shown : region->fd, err = 0;

	direct->max_records = records_to_map(header, window);
	direct->control = direct_map(region, fd, 0, direct_control_size(direct),
				     PROT_READ, &err);
	region->versions = direct_map(region, shown, versions_at,
				      txm_versions_size(window), PROT_READ,
				      &err);
	region->data =
		direct_map(region, shown, data_at, window, PROT_READ, &err);
	if (region->rdonly) {
		direct->versions = (u64 *)region->versions;
		direct->data = (u64 *)region->data;
	} else {
		direct->versions = direct_map(region, fd, versions_at,
					      txm_versions_size(window),
					      PROT_READ, &err);
		direct->data = direct_map(region, fd, data_at, window,
					  PROT_READ, &err);
	}
	if (!err && !region->rdonly)
		err = direct_allow_writes(direct->control, DIRECT_RECORDS_AT);
	if (err)
		return err;
	region->header = &direct->control->header;
	region->versions_at = versions_at;
	region->data_at = data_at;
	direct->slots = (void *)((char *)direct->control + DIRECT_SLOTS_AT);
	direct->records = (void *)((char *)direct->control + DIRECT_RECORDS_AT);
	direct_init_history(direct, header->history);
	return direct_start_life(direct, shown);
}

static int map_file(struct txm_region *region,
		    const struct txmem_header *header, u64 size)
{
	struct direct *direct = calloc(1, sizeof(*direct));
	struct stat file;
	int err, shown;

	if (!direct)
		return -ENOMEM;
	region->state = direct;
	direct->region = region;
	if (fstat(region->fd, &file))
		return txm_blame_errno("examining its file failed");
	direct->device = file.st_dev;
	direct->inode = file.st_ino;
	region->copy = ((u64)file.st_dev << 32) + file.st_ino;
	direct->capacity = header->capacity;
	region->header = header;
	err = txm_choose_window(region, size, COPIES);
	region->header = NULL;
	if (err)
		return err;
	/* That may be forbidden, as for a descriptor that another user has passed. */
	shown = direct_reopen(direct, O_RDONLY);
	if (shown < 0 && (errno == EMFILE || errno == ENFILE))
		return txm_blame_errno("opening its file again failed");
	err = map_areas(direct, header, shown < 0 ? region->fd : shown);
	if (shown >= 0)
		direct_close_fd(shown);
	return err;
}

/* So that its first commit makes no system call, and has its privileges. */
static void seat_opener(struct txm_region *region)
{
	struct direct_seat *seat;

	if (!region->rdonly && (direct_catch_up(direct_of(region)) ||
				direct_seat(direct_of(region), &seat)))
		txm_forgive();
}

static bool is_sound(const struct direct_control *control)
{
	const struct txmem_header *header = &control->header;

	return !strncmp(header->engine, DIRECT_ENGINE,
			sizeof(header->engine)) &&
	       header->capacity <= TXMEM_MAX_CAPACITY && header->root_size &&
	       header->root_size <= header->size &&
	       header->size <= header->capacity &&
	       !((header->size | header->capacity) % TXMEM_SIZE_UNIT) &&
	       header->deadline_ns >= TXMEM_MIN_DEADLINE_NS &&
	       header->deadline_ns <= TXMEM_MAX_DEADLINE_NS &&
	       (!header->history || header->history >= TXMEM_MIN_HISTORY) &&
	       header->history <= TXMEM_MAX_HISTORY &&
	       !(header->history % TXMEM_SIZE_UNIT) &&
	       control->slots >= FIRST_SLOTS &&
	       control->slots <= DIRECT_MAX_SLOTS &&
	       !(control->slots & (control->slots - 1)) &&
	       control->records <= direct_max_records(header->capacity);
}

static int read_control(int fd, struct direct_control *control)
{
	const struct txmem_header *header = &control->header;
	ssize_t got = 0;
	struct statfs fs;
	struct stat file;

	if (fstat(fd, &file) || fstatfs(fd, &fs))
		return txm_blame_errno("examining its file failed");
	if (fs.f_type == TXMEM_MAGIC)
		return txm_blame(
			-EMEDIUMTYPE,
			"it is a kernel region: open it without TXM_DIRECT and TXMEM_DIRECT");
	if (S_ISREG(file.st_mode))
		got = pread(fd, control, sizeof(*control), 0);
	if (got < 0)
		return txm_blame_errno("reading its file failed");
	if (got < (ssize_t)sizeof(header->magic) ||
	    header->magic != DIRECT_MAGIC)
		return txm_blame(
			-EMEDIUMTYPE,
			"its file is %s direct region: choose another name",
			got ? "not a" : "empty or special, and no");
	if (got >= (ssize_t)sizeof(*header) && header->layout != DIRECT_LAYOUT)
		return txm_blame(
			-EPROTO,
			"its file has version %u of the format, and this library knows %u: upgrade libtxmem",
			header->layout, DIRECT_LAYOUT);
	if (got == sizeof(*control) && !is_sound(control))
		return txm_blame(
			-EUCLEAN,
			"the start of its file is damaged: remove it, and restore a dump");
	if (got < (ssize_t)sizeof(*control) ||
	    (u64)file.st_size < file_size(header))
		return txm_blame(
			-EBADMSG,
			"its file has been truncated: remove it, and restore a dump");
	return fs.f_type == TMPFS_MAGIC ? 0 : direct_needs_tmpfs();
}

int direct_attach(struct txm_region *region)
{
	struct direct_control control;
	int err = read_control(region->fd, &control);

	if (!err)
		err = map_file(region, &control.header, control.header.size);
	if (!err)
		seat_opener(region);
	return err;
}

/* By a call, since mapping the file stores there. The size waits for its memory. */
static int write_control(int fd, const struct txmem_header *header)
{
	struct direct_control control = { .header = *header };
	ssize_t written;

	control.header.size = 0;
	written = pwrite(fd, &control, sizeof(control), 0);
	if (written == sizeof(control))
		return 0;
	return direct_blame_memory(written < 0 ? errno : ENOSPC,
				   sizeof(control));
}

static int make_file(struct txm_region *region, const struct txm_place *place,
		     const struct txmem_header *header, mode_t mode)
{
	struct rlimit limit;
	int fd, err;

	/* To go over it is a signal. */
	if (!getrlimit(RLIMIT_FSIZE, &limit) &&
	    limit.rlim_cur < file_size(header))
		return txm_blame(
			-EFBIG,
			"its sparse file is %llu MiB long: raise 'ulimit -f', or give a smaller capacity",
			file_size(header) >> 20);
	fd = place ? openat(place->dir, ".", O_TMPFILE | O_RDWR | O_CLOEXEC,
			    0600) :
		     memfd_create("txmem", MFD_CLOEXEC | MFD_ALLOW_SEALING);
	if (fd < 0)
		return txm_blame_errno("making its file failed");
	err = txm_keep_fd(region, fd);
	if (err)
		return err;
	if (ftruncate(region->fd, file_size(header)))
		return txm_blame_errno("sizing its file failed");
	err = write_control(region->fd, header);
	if (err)
		return err;
	if (!place)
		fcntl(region->fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_SEAL);
	/* Its mode may not let even its maker open it again. */
	err = map_file(region, header, header->size);
	if (!err && fchmod(region->fd, mode))
		return txm_blame_errno("setting its mode failed");
	return err;
}

int direct_create(struct txm_region *region, const struct txm_place *place,
		  const struct txmem_create *given, mode_t mode)
{
	struct txmem_create args = *given;
	struct txmem_header header;
	int err = txm_check_create(&args);

	if (err)
		return err;
	if (args.engine[0] && strcmp(args.engine, DIRECT_ENGINE))
		return txm_blame(
			-EPROTONOSUPPORT,
			"direct regions have only the engine " DIRECT_ENGINE
			": leave the engine out, or use a kernel or a local region for %s",
			args.engine);
	header = (struct txmem_header){ .magic = DIRECT_MAGIC,
					.layout = DIRECT_LAYOUT,
					.engine = DIRECT_ENGINE,
					.capacity = args.capacity,
					.root_size = args.root_size,
					.size = args.size,
					.id = txm_new_id(),
					.deadline_ns = args.deadline_ns,
					.history = args.history };
	err = make_file(region, place, &header, mode);
	if (err)
		return err;
	err = direct_add_slots(direct_of(region), FIRST_SLOTS) ?:
		      direct_grow(region, args.size);
	if (!err)
		seat_opener(region);
	return err;
}

void direct_close(struct txm_region *region)
{
	struct direct *direct = direct_of(region);

	if (!direct)
		return;
	direct_end_watches(direct);
	direct_leave_seats(direct);
	direct_end_life(direct);
	if (direct->data != region->data)
		txm_unmap_area(direct->data, region->window);
	if (direct->versions != region->versions)
		txm_unmap_area(direct->versions,
			       txm_versions_size(region->window));
	txm_unmap_area(region->data, region->window);
	txm_unmap_area(region->versions, txm_versions_size(region->window));
	txm_unmap_area(direct->history.base, direct->history.bytes);
	txm_unmap_area(direct->control, direct_control_size(direct));
	free(direct);
}
