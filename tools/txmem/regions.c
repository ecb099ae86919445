// SPDX-License-Identifier: MIT
#include <dirent.h>

#include "regions.h"

const char *region_directory(void)
{
	const char *path = getenv("TXMEM_DIR");

	return path && *path ? path : "/run/txmem";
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
	complain(
		"%s: %s", name,
		err == -EBADR ?
			"its name \"default\" is taken by something that is not an ordered map" :
			txm_strerror(err));
	return status_for(err);
}

int file_failure(const char *path, int number)
{
	complain("%s: %s", path, strerror(number));
	return EXIT_TROUBLE;
}

int region_peek(const char *name, struct txm_region **out)
{
	int err = txm_open(name, 0, NULL, out);

	return err == -EACCES || err == -EROFS ?
		       txm_open(name, TXM_RDONLY, NULL, out) :
		       err;
}

struct txm_region *region_open(const char *name, bool write)
{
	struct txm_region *region;
	int err = write ? txm_open(name, 0, NULL, &region) :
			  region_peek(name, &region);

	if (err)
		exit(region_failure(err));
	return region;
}

static int is_file(const struct dirent *entry)
{
	return entry->d_type == DT_REG;
}

char **region_names(void)
{
	struct txm_region *region;
	struct dirent **entries;
	char **names;
	/* Any name will do to learn whether the directory is txmemfs. */
	int count, err = txm_open("-", TXM_RDONLY, NULL, &region);

	txm_close(region);
	if (err == -ENODEV || err == -ENOMEDIUM) {
		complain("%s: %s", region_directory(), txm_strerror(err));
		exit(EXIT_TROUBLE);
	}
	count = scandir(region_directory(), &entries, is_file, alphasort);
	if (count < 0)
		exit(file_failure(region_directory(), errno));
	names = must_realloc(NULL, count + 1, sizeof(*names));
	for (int i = 0; i < count; i++) {
		names[i] = (char *)entries[i];
		memmove(names[i], entries[i]->d_name,
			strlen(entries[i]->d_name) + 1);
	}
	names[count] = NULL;
	free(entries);
	return names;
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
