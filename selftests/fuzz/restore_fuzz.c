// SPDX-License-Identifier: GPL-2.0
/*
 * txm_restore(). The input changes a sound dump, whose checksums are then usually
 * put right, so that what lies behind them is reached.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "lib/store/format.h"
#include "fuzz.h"

static struct {
	struct dump_header header;
	struct {
		struct dump_run run;
		u8 bytes[64];
	} runs[2];
	struct dump_run end;
} dump;

static void make_dump(void)
{
	memset(&dump, 0, sizeof(dump));
	dump.header = (struct dump_header){
		.version = htole32(DUMP_VERSION),
		.byte_order = htole32(DUMP_BYTE_ORDER),
		.size = htole64(16384),
		.capacity = htole64(65536),
		.root_size = htole64(4096),
		.history = htole64(8192),
	};
	memcpy(dump.header.magic, DUMP_MAGIC, sizeof(dump.header.magic));
	for (size_t i = 0; i < ARRAY_SIZE(dump.runs); i++)
		dump.runs[i].run =
			(struct dump_run){ htole64(4096 * i), htole64(64) };
	dump.end.offset = DUMP_END;
}

static void seal(void)
{
	dump.header.checksum = dump_header_checksum(&dump.header);
	dump.end.size =
		htole64(XXH64(&dump, sizeof(dump) - sizeof(dump.end), 0));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct input in = { data, size };
	int fd = memfd_create("dump", 0), err;
	unsigned int form = take(&in, 1);
	ssize_t length = sizeof(dump) - (form & 2 ? take(&in, 1) : 0);
	struct txm_region *region;
	__typeof__(dump) sealed;

	make_dump();
	strcpy(dump.header.engine, take_engine(&in));
	seal();
	sealed = dump;
	while (in.size) {
		size_t at = take(&in, 2) % sizeof(dump);

		((u8 *)&dump)[at] = take(&in, 1);
	}
	if (!(form & 1)) {
		seal();
		sealed = dump;
	}
	CHECK(write(fd, &dump, length) == length && !lseek(fd, 0, SEEK_SET));
	err = txm_restore(fd, NULL, TXM_LOCAL, NULL, NULL, NULL, &region);
	CHECK(!err == !!region);
	CHECK(err || (length == sizeof(dump) &&
		      !memcmp(&dump, &sealed, sizeof(dump))));
	txm_close(region);
	close(fd);
	return 0;
}
