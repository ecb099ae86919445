// SPDX-License-Identifier: GPL-2.0
/* Parsing a scenario. */
#include <string.h>

#include "machine.h"
#include "scenario.h"
#include "script.h"

const char objects[] = "xyzabcXYZABC";
struct script scripts[MAX_TXS + 2];
unsigned int nr_scripts, nr_threads;
bool crowded;

static bool parse_word(struct script *script, const char *word, size_t length)
{
	const char *object = length == 2 ? strchr(objects, word[1]) : NULL;
	const struct {
		const char *name;
		bool *flag;
	} flags[] = {
		{ "large", &script->large },
		{ "priority", &script->priority },
		{ "whole", &script->whole },
		{ "again", &script->again },
		{ "abort", &script->aborts },
		{ "slow", &script->slow },
		{ "long", &script->lengthy },
		{ "crowded", &crowded },
		{ "viewer", &script->views },
		{ "stamp", &script->stamped },
		{ "snapshot", &script->snapshot },
	};

	for (size_t i = 0; i < sizeof(flags) / sizeof(*flags); i++)
		if (strlen(flags[i].name) == length &&
		    !strncmp(word, flags[i].name, length))
			return *flags[i].flag = true;
	if (!object || !strchr("rwulpcsaf", *word) || script->nr_ops == MAX_OPS)
		return false;
	script->writes |= *word == 'w' || *word == 'a';
	script->ops[script->nr_ops++] = (struct op){
		.kind = *word == 'w' ? EVENT_WRITE : EVENT_READ,
		.object = object - objects,
		.verb = *word,
	};
	if (*word != 's')
		return true;
	/* The far end of the span is a read of its own in the history. */
	if ((object - objects + 1) % STRIPES == 0 || script->nr_ops == MAX_OPS)
		return false;
	script->ops[script->nr_ops++] =
		(struct op){ EVENT_READ, object - objects + 1, FAR_END };
	return true;
}

static void add_audit(void)
{
	struct script *audit = &scripts[nr_scripts++];
	unsigned int used = 0;

	for (const struct script *script = scripts; script < audit; script++)
		for (unsigned int i = 0; i < script->nr_ops; i++)
			if (script->ops[i].verb != 'a')
				used |= 1U << script->ops[i].object;
	audit->thread = nr_threads;
	for (unsigned int i = 0; objects[i]; i++)
		if (used >> i & 1)
			audit->ops[audit->nr_ops++] =
				(struct op){ EVENT_READ, i, 'r' };
	/* The first try may be the one to find that a holder has died. */
	scripts[nr_scripts] = *audit;
	scripts[nr_scripts++].again = true;
}

bool scenario_parse(const char *text)
{
	memset(scripts, 0, sizeof(scripts));
	nr_scripts = 1;
	nr_threads = 1;
	crowded = false;
	for (size_t length; *text; text += length ?: 1) {
		length = strcspn(text, " ;|");
		if (length &&
		    !parse_word(&scripts[nr_scripts - 1], text, length))
			return false;
		if (length || *text == ' ')
			continue;
		nr_threads += *text == '|';
		if (nr_scripts == MAX_TXS || nr_threads > MAX_THREADS)
			return false;
		scripts[nr_scripts++].thread = nr_threads - 1;
	}
	add_audit();
	task_set_crowded(crowded);
	return true;
}
