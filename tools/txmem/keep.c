// SPDX-License-Identifier: MIT
/* txmem keep */
#include <fcntl.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "regions.h"

struct keeper {
	const char *name, *path;
	struct txm_region *region;
	int fd; /* that has the keeper's lock, or -1 */
	int trouble; /* the error that it last complained of */
};

/* The protocol of sd_notify(3), which is one datagram. */
static void say_ready(void)
{
	static const char ready[] = "READY=1";
	const char *path = getenv("NOTIFY_SOCKET");
	struct sockaddr_un to = { .sun_family = AF_UNIX };
	size_t length = path ? strlen(path) : 0;
	int fd;

	if (!length || length > sizeof(to.sun_path))
		return;
	memcpy(to.sun_path, path, length);
	if (*path == '@')
		to.sun_path[0] = 0;
	fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0 ||
	    sendto(fd, ready, strlen(ready), 0, (struct sockaddr *)&to,
		   offsetof(struct sockaddr_un, sun_path) + length) < 0)
		complain("cannot tell %s that it is ready: %s", path,
			 strerror(errno));
	if (fd >= 0)
		close(fd);
}

static int has_rival(const struct keeper *keeper)
{
	complain("%s: another 'txmem keep' has it already", keeper->path);
	return EXIT_TROUBLE;
}

/* A keeper locks the second byte of its file, as the library does the first. */
static bool is_kept(int fd)
{
	struct flock lock = { .l_type = F_WRLCK, .l_start = 1, .l_len = 1 };

	return !fcntl(fd, F_OFD_GETLK, &lock) && lock.l_type != F_UNLCK;
}

/* Follows each checkpoint, since that may have put a new file in place. */
static bool claim(struct keeper *keeper)
{
	struct flock lock = { .l_type = F_WRLCK, .l_start = 1, .l_len = 1 };
	struct stat named, own;

	if (stat(keeper->path, &named) ||
	    (!fstat(keeper->fd, &own) && own.st_dev == named.st_dev &&
	     own.st_ino == named.st_ino))
		return true;
	if (keeper->fd >= 0)
		close(keeper->fd);
	keeper->fd = open(keeper->path, O_RDWR | O_CLOEXEC);
	return keeper->fd < 0 || !fcntl(keeper->fd, F_OFD_SETLK, &lock) ||
	       (errno != EAGAIN && errno != EACCES);
}

/* It never makes an empty region, which could stand in for a missing disk's. */
static int find_region(struct keeper *keeper, int fd, int why_not)
{
	int err = region_peek(keeper->name, &keeper->region);

	if (err != -ENOENT)
		return err ? region_failure(err) : 0;
	if (fd < 0) {
		complain(
			"there is no region %s, and %s: %s ('txmem create' makes a new region)",
			keeper->name, keeper->path, strerror(why_not));
		return EXIT_TROUBLE;
	}
	err = txm_restore(fd, keeper->name, chosen_kind(), NULL, NULL, NULL,
			  &keeper->region);
	if (err == -EEXIST)
		err = region_peek(keeper->name, &keeper->region);
	return err ? restore_failure(keeper->path, err) : 0;
}

/* The file does not record the kind, and a reboot is too late to learn that. */
static void warn_of_kind(const struct keeper *keeper)
{
	struct txm_info info;

	if (!txm_info(keeper->region, &info) && info.kind == TXM_DIRECT &&
	    chosen_kind() != TXM_DIRECT)
		complain(
			"warning: %s is a direct region, but would be restored as a kernel region: give --direct",
			keeper->name);
}

static int start(struct keeper *keeper)
{
	int fd = open(keeper->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	int status = fd >= 0 && is_kept(fd) ? has_rival(keeper) :
					      find_region(keeper, fd, errno);
	int err;

	if (fd >= 0)
		close(fd);
	if (status)
		return status;
	err = txm_checkpoint(keeper->region, keeper->path);
	if (!err)
		return claim(keeper) ? 0 : has_rival(keeper);
	complain("%s", txm_last_error());
	return err == -EEXIST || err == -EBADMSG || err == -EISDIR ?
		       EXIT_USAGE :
		       EXIT_TROUBLE;
}

/* A full disk may pass, so only the @last checkpoint's failure is the keeper's. */
static int turn(struct keeper *keeper, bool last)
{
	bool lost = !txm_is_current(keeper->region);
	int err;

	/* The new region may have come from the file, and must be able to have it. */
	if (lost && txm_find(keeper->name, chosen_kind(), NULL, 0) >= 0) {
		complain("%s is another region now", keeper->name);
		return EXIT_TROUBLE;
	}
	err = txm_checkpoint(keeper->region, keeper->path);
	if (err && (err != keeper->trouble || last))
		complain("%s", txm_last_error());
	if (!err && keeper->trouble)
		complain("%s: checkpoints are being written again",
			 keeper->path);
	keeper->trouble = err;
	if (lost)
		complain("%s has been removed", keeper->name);
	if (lost || err == -EEXIST || err == -EOVERFLOW || (err && last))
		return EXIT_TROUBLE;
	return err || claim(keeper) ? 0 : has_rival(keeper);
}

/* Whether one of the @signals came before @until. */
static bool is_told_to_end(const sigset_t *signals, double until)
{
	for (;;) {
		double left = until - seconds_now();
		struct timespec nap = { 0 };

		if (left > 0)
			nap = (struct timespec){ left,
						 (left - (time_t)left) * 1e9 };
		if (sigtimedwait(signals, NULL, &nap) > 0)
			return true;
		if (errno != EINTR)
			return false;
	}
}

int cmd_keep(int argc, char **argv)
{
	double every = 1, began;
	const struct syntax syntax = {
		"keep [--every SECONDS] NAME FILE\n\n"
		"Restores the region from FILE if it is absent. Then writes a checkpoint to FILE\n"
		"every second, or as often as --every says (such as 0.5s), and once more at\n"
		"SIGTERM, SIGINT or SIGHUP. A power cut loses the commits since the last one.\n"
		"With --direct, the region that it restores is a direct one.",
		2,
		2,
		{ { "every", .seconds = &every } },
	};
	struct keeper keeper = { .fd = -1 };
	struct sigaction hangup;
	bool last = false;
	sigset_t signals;
	int status;

	parse_command(argc, argv, &syntax);
	keeper.name = argv[0];
	keeper.path = argv[1];
	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	/* Under nohup it stays. */
	if (!sigaction(SIGHUP, NULL, &hangup) && hangup.sa_handler != SIG_IGN)
		sigaddset(&signals, SIGHUP);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	signal(SIGXFSZ, SIG_IGN);
	signal(SIGPIPE, SIG_IGN);

	status = start(&keeper);
	if (!status) {
		warn_of_kind(&keeper);
		say_ready();
	}
	for (began = seconds_now(); !status && !last;) {
		last = is_told_to_end(&signals, began + every);
		began = seconds_now();
		status = turn(&keeper, last);
	}
	txm_close(keeper.region);
	return status;
}
