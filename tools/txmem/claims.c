// SPDX-License-Identifier: MIT
#include <string.h>

#include "claims.h"

#define CLAIM(name) (1U << CRITERION_##name)

static const struct claims table[] = {
	{
		.engine = "tl2-extend",
		.criteria = CLAIM(TMS2) | CLAIM(OPACITY),
		.progress = "aborts on a conflict; takes priority after ten",
		.read = "inline; revalidates all when it meets a newer version",
		.commit = "one system call; none if read-only",
		.memory = "8 bytes",
		.choose = "almost always",
	},
	{
		.engine = "tl2",
		.criteria = CLAIM(TMS2) | CLAIM(OPACITY),
		.progress =
			"aborts on a conflict, or on any version newer than its start",
		.read = "inline, in constant time",
		.commit = "one system call; none if read-only",
		.memory = "8 bytes",
		.choose = "no read may take longer than another",
	},
	{
		.engine = "tl2-rcad",
		.criteria = CLAIM(TMS1) | CLAIM(STRICT_SERIALIZABILITY),
		.progress =
			"as tl2-extend, but may commit though a read was overwritten",
		.read = "as tl2-extend",
		.commit =
			"one system call even if read-only; an atomic for each read",
		.memory = "16 bytes",
		.choose =
			"updates read what changes often, and write what few read",
	},
	{
		.engine = "lp",
		.criteria = CLAIM(OPACITY),
		.progress = "progressive: aborts only on a conflict",
		.read = "a call; revalidates all earlier reads",
		.commit =
			"one system call, one fence, no atomics; none if read-only",
		.memory = "16 bytes up to 6 CPUs, at most 72",
		.choose =
			"short transactions on disjoint data, with no shared clock",
	},
	{
		.engine = "of-rw",
		.criteria = CLAIM(OPACITY),
		.progress =
			"obstruction-free: aborts an owner rather than wait",
		.read = "a call; revalidates all earlier reads",
		.commit = "a system call for each stripe written, and one more",
		.memory = "16 bytes",
		.choose = "the later of two writers should win at once",
	},
	{
		.engine = "of-weak",
		.criteria = CLAIM(OPACITY),
		.progress = "obstruction-free: even readers abort each other",
		.read = "a system call, in constant time",
		.commit = "a system call for each stripe written, and one more",
		.memory = "16 bytes",
		.choose = "studying visible reads",
	},
	{
		.engine = "mv-dap",
		.criteria = CLAIM(EUS) | CLAIM(WRTO),
		.progress =
			"readers never wait, nor abort within the history; updates are strongly progressive",
		.read = "a call; may step back through old versions",
		.commit =
			"one system call that saves old values; none if read-only",
		.memory = "136 bytes up to 4 CPUs, else 264; and the history",
		.choose = "long scans must finish without holding writers back",
		.warning =
			"two readers may see unrelated commits in opposite orders, and one may miss a commit that has returned",
	},
	{
		.engine = "deferred",
		.criteria = CLAIM(STRICT_SERIALIZABILITY),
		.progress = "progressive: aborts at a lock, then waits for it",
		.read = "a call, in constant time",
		.commit = "a system call for each stripe written, and one more",
		.memory = "24 bytes",
		.choose = "studying what opacity costs",
		.warning =
			"a body may see a state that never existed before it is aborted",
	},
	{
		.engine = "sva",
		.criteria = CLAIM(OPACITY),
		.progress =
			"pessimistic: waits its turn, and never aborts for a conflict",
		.read = "a system call for each declared stripe",
		.commit = "one system call for tickets, and one to commit",
		.memory = "16 bytes",
		.choose = "a body is too costly to run twice",
	},
	{
		.engine = "sva-early",
		.criteria = CLAIM(LAST_USE_OPACITY),
		.progress =
			"as sva, but hands data on after its last use; aborts cascade",
		.read = "as sva",
		.commit = "as sva, and a system call for each release",
		.memory = "16 bytes",
		.choose = "long transactions each touch hot data briefly",
		.warning =
			"a body may see uncommitted writes that are later undone",
	},
};

const struct claims *claims_of(const char *engine)
{
	for (size_t i = 0; i < sizeof(table) / sizeof(*table); i++)
		if (!strcmp(engine, table[i].engine))
			return &table[i];
	return NULL;
}

bool engine_claims(const char *engine, enum criterion criterion)
{
	const struct claims *claims = claims_of(engine);

	return claims && (claims->criteria >> criterion & 1);
}
