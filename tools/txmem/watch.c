// SPDX-License-Identifier: MIT
/* txmem watch */
#include <poll.h>

#include "tools/check/history/unicode.h"
#include "store.h"

#define NAP_MS 100

struct watcher {
	struct listing old, new;
	struct txm_region *region;
	struct txm_watch *watch;
	double deadline; /* 0 for none */
	bool has_looked;
	uint64_t left; /* lines to print */
	bool json;
};

static void print_operand(const struct bytes *text, bool quote,
			  const char *escaped)
{
	fputs(quote ? " \"" : " ", stdout);
	put_bytes(text->at, text->size, quote ? "\"" : escaped, stdout);
	fputs(quote ? "\"" : "", stdout);
}

static void print_change(struct watcher *watcher, const struct bytes *key,
			 const struct bytes *value)
{
	if (!watcher->left)
		return;
	watcher->left--;
	if (watcher->json) {
		putchar('{');
		print_pair_json(key, value);
		puts("}");
		return;
	}
	fputs(value ? "put" : "del", stdout);
	print_operand(key, !key->size || doubt_word(key->at, key->size),
		      " \"'");
	if (value)
		print_operand(value,
			      !value->size || strchr(" \"'", value->at[0]) ||
				      value->at[value->size - 1] == ' ' ||
				      doubt_phrase(value->at, value->size),
			      "");
	putchar('\n');
}

/* Returns whether the two listings differ. */
static bool diff(struct watcher *watcher, bool print)
{
	const struct listing *old = &watcher->old, *new = &watcher->new;
	bool differ = false;

	for (size_t i = 0, j = 0; i < old->count || j < new->count;) {
		int order = i == old->count ? 1 :
			    j == new->count ? -1 :
					      bytes_compare(old->pairs[i].key,
							    new->pairs[j].key);

		if (order ||
		    bytes_compare(old->pairs[i].value, new->pairs[j].value)) {
			differ = true;
			if (print && order < 0)
				print_change(watcher, &old->pairs[i].key, NULL);
			else if (print)
				print_change(watcher, &new->pairs[j].key,
					     &new->pairs[j].value);
		}
		i += order <= 0;
		j += order >= 0;
	}
	return differ;
}

static bool is_late(const struct watcher *watcher)
{
	return watcher->deadline && seconds_now() >= watcher->deadline;
}

/* -EINPROGRESS if nothing has changed. Busy writers can make this run often. */
static int look(struct txm_tx *tx, void *arg)
{
	struct watcher *watcher = arg;
	int err;

	if (watcher->has_looked && is_late(watcher))
		return -ETIMEDOUT;
	watcher->has_looked = true;
	err = txm_watch(tx, watcher->watch) ?: store_list(tx, &watcher->new);
	if (err || diff(watcher, false))
		return err;
	return txm_retry(tx);
}

/* Returns when it is worth looking again: after one nap, unless @watching. */
static int await_change(const struct watcher *watcher, bool watching)
{
	struct pollfd change = { watching ? txm_watch_fd(watcher->watch) : -1,
				 POLLIN, 0 };

	while (!is_late(watcher))
		if (poll(&change, 1, NAP_MS) > 0 || !watching ||
		    !txm_is_current(watcher->region))
			return 0;
	return -ETIMEDOUT;
}

static int follow(struct watcher *watcher)
{
	struct txm_region *region = watcher->region;
	int err = txm_watch_open(region, &watcher->watch);

	while (!err && watcher->left) {
		struct listing spent = watcher->old;
		/* Asked first, so that the region's last changes are printed. */
		bool gone = !txm_is_current(region);

		err = store_atomic(region, listing_flags(&watcher->new), look,
				   watcher);
		/* A read-only handle has nothing to watch until there is a heap. */
		if (err == -EINPROGRESS || err == -EDEADLK) {
			err = gone ? -ESTALE :
				     await_change(watcher, err == -EINPROGRESS);
		} else if (!err) {
			diff(watcher, true);
			if (fflush(stdout))
				break;
			watcher->old = watcher->new;
			watcher->new = spent;
			err = gone && watcher->left ? -ESTALE : 0;
		}
	}
	txm_watch_close(watcher->watch);
	return err;
}

int cmd_watch(int argc, char **argv)
{
	struct watcher watcher = { .left = UINT64_MAX };
	const char *prefix = NULL;
	double timeout = 0;
	const struct syntax syntax = {
		"watch [OPTION...] NAME [KEY]\n\n"
		"Prints what is in the region's default map, and then each change, as lines for\n"
		"'txmem apply'. Changes in quick succession may show as one. Exits with 3 if\n"
		"the region is removed or replaced.\n\n"
		"  --prefix TEXT      only keys that start so\n"
		"  --count N          end after N lines\n"
		"  --timeout SECONDS  end after so long, and exit with 1\n"
		"  --json             an object on each line; a deleted key's value is null",
		1,
		2,
		{ { "prefix", .text = &prefix },
		  { "count", .number = &watcher.left },
		  { "timeout", .seconds = &timeout },
		  { "json", .given = &watcher.json } },
	};
	int err;

	parse_command(argc, argv, &syntax);
	if (argv[1] && prefix) {
		complain("give a KEY or --prefix, not both");
		return EXIT_USAGE;
	}
	watcher.new.key = operand(argv[1], false);
	watcher.new.prefix = operand(prefix, false);
	watcher.old = watcher.new;
	watcher.deadline = timeout ? seconds_now() + timeout : 0;
	watcher.region = region_open(argv[0], false);
	err = follow(&watcher);
	store_unlist(&watcher.old);
	store_unlist(&watcher.new);
	if (err == -ETIMEDOUT)
		return EXIT_NO;
	if (err == -ESTALE) {
		complain(
			"%s: the region has been removed or replaced: watch it again",
			argv[0]);
		return EXIT_TROUBLE;
	}
	return err ? transaction_failure(argv[0], err) : 0;
}
