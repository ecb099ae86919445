// SPDX-License-Identifier: MIT
#include <dirent.h>
#include <limits.h>
#include <linux/txmem.h>
#include <sys/vfs.h>

#include "regions.h"

const char *region_directory(unsigned int kind)
{
	const char *path = getenv("TXMEM_DIR");
	struct statfs fs;

	if (kind == TXM_KERNEL)
		return path && *path ? path : "/run/txmem";
	if (!path || !*path || (!statfs(path, &fs) && fs.f_type == TXMEM_MAGIC))
		return "/dev/shm";
	return path;
}

static int status_for(int err)
{
	return err == -EINVAL || err == -EMSGSIZE || err == -EPROTONOSUPPORT ||
			       err == -EFBIG ?
		       EXIT_USAGE :
		       EXIT_TROUBLE;
}

int region_failure(int err)
{
	complain(
		"%s%s", txm_last_error(),
		err == -ENOENT ?
			" ('txmem ls' lists the regions, and 'txmem create' makes one)" :
			"");
	return status_for(err);
}

int transaction_failure(const char *name, int err)
{
	if (err != -EBADR)
		return region_failure(err);
	complain(
		"%s: its name \"default\" is taken by something that is not an ordered map",
		name);
	return EXIT_TROUBLE;
}

int file_failure(const char *path, int number)
{
	complain("%s: %s", path, strerror(number));
	return EXIT_TROUBLE;
}

static int open_either(const char *name, unsigned int flags,
		       struct txm_region **out)
{
	int kind = chosen_kind() ? (int)chosen_kind() :
				   txm_find(name, 0, NULL, 0);

	*out = NULL;
	return kind < 0 ? kind : txm_open(name, flags | kind, NULL, out);
}

int region_peek(const char *name, struct txm_region **out)
{
	int err = open_either(name, 0, out);

	return err == -EACCES || err == -EROFS ?
		       open_either(name, TXM_RDONLY, out) :
		       err;
}

struct txm_region *region_open(const char *name, bool write)
{
	struct txm_region *region;
	int err = write ? open_either(name, 0, &region) :
			  region_peek(name, &region);

	if (err)
		exit(region_failure(err));
	return region;
}

static int is_file(const struct dirent *entry)
{
	return entry->d_type == DT_REG;
}

struct names {
	char **each;
	size_t count;
};

/* Returns an error if there can be no regions of that kind. */
static int add_names(struct names *names, unsigned int kind)
{
	/* Any name will do to learn that. */
	int count, err = txm_find("-", kind, NULL, 0);
	struct dirent **entries;
	char path[PATH_MAX];

	if (err == -ENODEV || err == -ENOMEDIUM)
		return err;
	count = scandir(region_directory(kind), &entries, is_file, NULL);
	if (count < 0)
		return -errno;
	names->each = must_realloc(names->each, names->count + count + 1,
				   sizeof(*names->each));
	for (int i = 0; i < count; free(entries[i++])) {
		const char *name = entries[i]->d_name;

		if (txm_find(name, kind, path, sizeof(path)) < 0)
			continue;
		if (!chosen_kind() && txm_find(name, 0, NULL, 0) == -ENOTUNIQ)
			name = path;
		names->each[names->count++] =
			strcpy(must_realloc(NULL, strlen(name) + 1, 1), name);
	}
	free(entries);
	return 0;
}

static int compare_names(const void *a, const void *b)
{
	return strcoll(*(char *const *)a, *(char *const *)b);
}

char **region_names(void)
{
	unsigned int kind = chosen_kind() ?: TXM_KERNEL;
	struct names names = { 0 };
	int err = add_names(&names, kind);

	/* A machine needs no module, but one that has it should have txmemfs. */
	if (!chosen_kind() && !add_names(&names, TXM_DIRECT) &&
	    (err == -ENODEV || names.count || getenv("TXMEM_DIR")))
		err = 0;
	if (err) {
		complain(
			"%s: %s", region_directory(kind),
			err == -ENOMEDIUM && kind == TXM_DIRECT ?
				"direct regions need a tmpfs: check TXMEM_DIR" :
				txm_strerror(err));
		exit(EXIT_TROUBLE);
	}
	qsort(names.each, names.count, sizeof(*names.each), compare_names);
	names.each[names.count] = NULL;
	return names.each;
}

void region_names_free(char **names)
{
	for (char **name = names; *name; name++)
		free(*name);
	free(names);
}

const char *human_size(uint64_t bytes)
{
	static char text[16];
	const char *unit = "BKMGT";
	double size = bytes;

	for (; size >= 1024 && unit[1]; unit++)
		size /= 1024;
	snprintf(text, sizeof(text), "%.*f%c", size < 10 && *unit != 'B', size,
		 *unit);
	return text;
}

bool region_settings(const char *mode, uint64_t deadline_ms,
		     struct txm_options *options)
{
	char *end = "";
	unsigned long bits = mode ? strtoul(mode, &end, 8) : 0;

	if (mode && (*end || !bits || bits > 0777)) {
		complain("--mode takes permissions such as 660, not '%s'",
			 mode);
		return false;
	}
	if (deadline_ms > 3600000) {
		complain("--deadline takes at most 3600000 milliseconds");
		return false;
	}
	options->mode = bits;
	options->deadline_ms = deadline_ms;
	return true;
}

double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

void *must_realloc(void *old, size_t count, size_t size)
{
	void *memory = reallocarray(old, count ?: 1, size);

	if (!memory) {
		complain("out of memory");
		exit(EXIT_TROUBLE);
	}
	return memory;
}
