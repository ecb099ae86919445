// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The "engines" parameter: those that a new region may use. */
#include <linux/moduleparam.h>
#include <linux/spinlock.h>
#include <linux/sysfs.h>

#include "module.h"

#define SEPARATORS " ,\n"

/* Each engine is there once at most. With none, all are allowed. */
struct engine_list {
	const struct txm_engine *engines[16];
	unsigned int count;
};

static struct engine_list allowed;
static DEFINE_SPINLOCK(allowed_lock); /* guards allowed */

static bool is_listed(const struct engine_list *list,
		      const struct txm_engine *engine)
{
	unsigned int i;

	for (i = 0; i < list->count; i++)
		if (list->engines[i] == engine)
			return true;
	return false;
}

bool txm_engine_is_allowed(const struct txm_engine *engine)
{
	bool result;

	spin_lock(&allowed_lock);
	result = !allowed.count || is_listed(&allowed, engine);
	spin_unlock(&allowed_lock);
	return result;
}

static int set_engines(const char *text, const struct kernel_param *param)
{
	struct engine_list list = {};

	while (*(text += strspn(text, SEPARATORS))) {
		size_t length = strcspn(text, SEPARATORS);
		char name[TXMEM_ENGINE_NAME_SIZE] = "";
		const struct txm_engine *engine;

		if (length >= sizeof(name))
			return -EINVAL;
		memcpy(name, text, length);
		text += length;
		engine = txm_find_engine(name);
		if (!engine || list.count == ARRAY_SIZE(list.engines))
			return -EINVAL;
		if (!is_listed(&list, engine))
			list.engines[list.count++] = engine;
	}
	spin_lock(&allowed_lock);
	allowed = list;
	spin_unlock(&allowed_lock);
	return 0;
}

/* The kernel's lock on parameters keeps set_engines() out. */
static int get_engines(char *page, const struct kernel_param *param)
{
	unsigned int i;
	int length = 0;

	for (i = 0; i < allowed.count; i++)
		length += sysfs_emit_at(page, length, "%s%s", i ? "," : "",
					allowed.engines[i]->name);
	return length + sysfs_emit_at(page, length, "\n");
}

static const struct kernel_param_ops engines_ops = {
	.set = set_engines,
	.get = get_engines,
};

module_param_cb(engines, &engines_ops, NULL, 0644);
MODULE_PARM_DESC(engines, "Engines that new regions may use (empty: all)");
