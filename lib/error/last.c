// SPDX-License-Identifier: MIT
/* Each thread's last failure. */
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

#include "core/port.h"
#include "error.h"

#include <txmem.h>

#define NAME_SIZE 1024
#define CAUSE_SIZE 1024

/* On the heap, since a library that is loaded late gets little static TLS. */
struct words {
	char name[NAME_SIZE];
	char cause[CAUSE_SIZE];
	char whole[NAME_SIZE + CAUSE_SIZE + 64];
};

static TXM_THREAD_LOCAL struct {
	const char *operation; /* or NULL */
	const void *owner;
	int err;
	bool named; /* the words have its name */
	bool explained; /* and its cause */
	bool unclaimed; /* that cause awaits its operation */
} last;

static pthread_key_t words_key;
static bool have_key;

/* free() is the C library's, and so outlives a plugin that holds this one. */
static void make_key(void)
{
	have_key = !pthread_key_create(&words_key, free);
}

/* Each loading of such a plugin would otherwise use up a key. */
__attribute__((__destructor__)) static void unloaded(void)
{
	if (!__atomic_exchange_n(&have_key, false, __ATOMIC_RELAXED))
		return;
	free(pthread_getspecific(words_key));
	pthread_key_delete(words_key);
}

/* NULL if memory is short. A failure is then told in general terms. */
static struct words *own_words(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	struct words *words;
	int saved = errno;

	pthread_once(&once, make_key);
	if (!__atomic_load_n(&have_key, __ATOMIC_RELAXED))
		return NULL;
	words = pthread_getspecific(words_key);
	if (!words) {
		words = calloc(1, sizeof(*words));
		if (pthread_setspecific(words_key, words)) {
			free(words);
			words = NULL;
		}
	}
	errno = saved;
	return words;
}

static int record(int err, const char *format, va_list args, const char *tail)
{
	int saved = errno;
	struct words *words = own_words();

	if (words) {
		char cause[CAUSE_SIZE];

		/* An argument may be what txm_last_error() returned. */
		vsnprintf(cause, sizeof(cause) - strlen(tail), format, args);
		strcpy(stpcpy(words->cause, cause), tail);
	}
	memset(&last, 0, sizeof(last));
	last.err = err;
	last.explained = words;
	last.unclaimed = true;
	errno = saved;
	return err;
}

int txm_blame(int err, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	record(err, format, args, "");
	va_end(args);
	return err;
}

/* What a system call means by @number, which is not what txmem means by it. */
static const char *cure_for(int number)
{
	switch (number) {
	case ENOSPC:
		return ": free some room on that file system";
	case EDQUOT:
		return ": free some of your files, or raise the quota";
	case EMFILE:
		return ": close some, or raise 'ulimit -n'";
	case EFBIG:
		return ": check 'ulimit -f'";
	case EACCES:
	case EPERM:
		return ": check the owner and mode of it and its directories";
	case EAGAIN:
		return ": try again later";
	default:
		return "";
	}
}

int txm_blame_errno(const char *format, ...)
{
	int number = errno, err = number == EAGAIN ? -EBUSY : -number;
	char tail[192];
	va_list args;

	snprintf(tail, sizeof(tail), ": %m%s", cure_for(number));
	errno = number;
	va_start(args, format);
	record(err, format, args, tail);
	va_end(args);
	return err;
}

void txm_forgive(void)
{
	last.unclaimed = false;
}

int txm_failed(int result, const char *operation, const char *name)
{
	struct words *words;

	if (result >= 0) {
		txm_forgive();
		return result;
	}
	words = name ? own_words() : NULL;
	if (words)
		*(char *)mempcpy(words->name, name,
				 strnlen(name, NAME_SIZE - 1)) = '\0';
	last.named = words;
	last.explained &= last.unclaimed && last.err == result;
	last.unclaimed = false;
	last.operation = operation;
	last.owner = NULL;
	last.err = result;
	return result;
}

void txm_own_failure(const void *owner)
{
	last.owner = owner;
}

bool txm_disown_failure(const void *owner, int err)
{
	if (last.owner != owner)
		return false;
	last.owner = NULL;
	return last.err == err;
}

const char *txm_last_error(void)
{
	struct words *words = last.err ? own_words() : NULL;
	const char *cause = txm_strerror(last.err);

	txm_forgive();
	if (!words)
		return cause;
	if (last.explained)
		cause = words->cause;
	if (last.operation)
		snprintf(words->whole, sizeof(words->whole),
			 "cannot %s%s%s: %s", last.operation,
			 last.named ? " " : "", last.named ? words->name : "",
			 cause);
	else
		strcpy(words->whole, cause);
	return words->whole;
}
