// SPDX-License-Identifier: GPL-2.0
#include "direct_system.h"
#include "machine.h"
#include "promises.h"

/* The set of stripes that it updates, or that it reads. */
static unsigned int stripes_of(const struct script *script, bool updates)
{
	unsigned int stripes = 0;

	for_each_op(op, script)
		if (is_update(op) == updates)
			stripes |= 1U << op->object % STRIPES;
	return stripes;
}

/*
 * A fence may give up on any commit that has stalled. A read-only handle may only
 * if another commit has got at what that one read.
 */
bool promises_allow_timeout(const struct script *script)
{
	if (script->ops[0].verb == 'f')
		return script->views || machine_has_stalled();
	if (!script->views || !machine_has_stalled())
		return false;
	for_each_script(stalled)
		for_each_script(other)
			if (other != stalled && stalled->writes &&
			    stalled->status != TX_LIVE &&
			    other->status != TX_LIVE &&
			    (stripes_of(stalled, false) &
			     stripes_of(other, true)))
				return true;
	return false;
}

/* Each transaction's adds have all been made once, or none has. */
static void audit_adds(const u64 *data)
{
	for_each_script(script) {
		unsigned int counts = 0;

		for_each_op(op, script)
			if (op->verb == 'a')
				counts |= 1U << (data[word_of(op->object)] /
						 addend_of(script) % 16);
		if (!counts ||
		    counts == (script->status == TX_COMMITTED ? 2U : 1U) ||
		    (counts == 2 && script->status == TX_PENDING))
			continue;
		machine_fail("an add is lost or repeated");
	}
}

/* Whether @later is known to have overwritten what @write stored. */
static bool overwrote(const struct script *later, const struct script *script,
		      const struct op *write, const u64 *data)
{
	bool writes = false, follows = false;

	for_each_op(op, later) {
		u64 value = later->values[op - later->ops];

		if (op->object != write->object)
			continue;
		writes |= op->verb == 'w';
		follows |= value == (op->verb == 'w' ?
					     data[word_of(op->object)] :
					     value_of(script, write));
	}
	return writes && follows;
}

static void audit_stamps(const u64 *data)
{
	for_each_script(script) {
		if (script->stamped && script->status != TX_PENDING &&
		    !script->stamp == (script->status == TX_COMMITTED))
			machine_fail("a stamp belies its commit");
		for_each_op(op, script)
			for_each_script(later)
				if (op->verb == 'w' && later != script &&
				    later->stamp &&
				    later->stamp <= script->stamp &&
				    overwrote(later, script, op, data))
					machine_fail("stamps are out of order");
	}
}

/* With nobody left to stall, a fence brings each stripe home as it was read. */
static void audit_places(struct txm_region *region)
{
	const struct script *audit = &scripts[nr_scripts - 1];

	for (u32 stripe = 0; stripe < STRIPES; stripe++)
		if (direct_is_reference(
			    memory_own(&region->versions[stripe])) &&
		    txm_fence(region, region->data + word_of(stripe), 8))
			machine_fail("a stripe cannot come home");
	audit -= audit->status != TX_COMMITTED;
	for_each_op(op, audit)
		if (region->data[word_of(op->object)] !=
		    audit->values[op - audit->ops])
			machine_fail("the bytes in place are wrong");
}

void promises_audit(struct txm_region *region)
{
	audit_places(region);
	audit_adds(region->data);
	audit_stamps(region->data);
	direct_system_audit(region);
}
