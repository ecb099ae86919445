// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The commits that are large, have priority or have to wait. */
#include "commit.h"

struct commit {
	struct txm_core *core;
	struct txm_request *req;
};

/* Priority ends with a commit, and otherwise stays for the next attempt. */
static int attempt_with_priority(struct txm_core *core, struct txm_request *req)
{
	struct txm_hold *priority;
	int err = txm_priority_enter(core, req, &priority);

	if (err)
		return err;
	/* Only a large commit can outlast the deadline, and so keeps it busy. */
	if (req->small)
		txm_holder_leave(priority);
	err = txm_run_commit(core, req);
	if (!req->small)
		txm_holder_leave(priority);
	if (!err)
		txm_holder_give_up(core, req->priority);
	return err;
}

static int attempt(void *arg)
{
	struct commit *commit = arg;

	if (commit->req->priority)
		return attempt_with_priority(commit->core, commit->req);
	return txm_run_commit(commit->core, commit->req);
}

/*
 * Takes a commit on from an attempt that returned @err. Returns 0 if there is to
 * be another.
 */
static int give_way(struct txm_core *core, struct txm_request *req, int err)
{
	/* Run again at once, the transaction would meet the same commit. */
	if (err == -EAGAIN && req->blocker.word && !req->hurry)
		txm_wait(core, &req->blocker, req->priority, 0);
	if (err != -EBUSY)
		return err;
	if (req->hurry)
		return -EINPROGRESS;
	err = txm_wait(core, &req->blocker, req->priority, req->holder);
	if (err == -EDEADLK)
		txm_holder_give_up(core, req->holder);
	return err;
}

static int persist(struct txm_core *core, struct txm_request *req)
{
	struct commit commit = { core, req };
	int err;

	req->age = 0;
	do {
		req->blocker.word = NULL;
		err = req->small ? attempt(&commit) :
				   port_run_apart(attempt, &commit);
		if (!err)
			break;
		err = give_way(core, req, err);
	} while (!err);
	return err;
}

/* For a small commit whose first attempt returned @err. */
int txm_commit_again(struct txm_core *core, struct txm_request *req, int err)
{
	return give_way(core, req, err) ?: persist(core, req);
}

int txm_commit_slowly(struct txm_core *core, struct txm_request *req)
{
	int err = 0;

	if (req->hurry)
		return -EINPROGRESS;
	/* One that holds something goes on, or priority would wait for it. */
	if (!req->priority && !req->holder && req->nr_writes)
		err = txm_pass_gate(core);
	return err ?: persist(core, req);
}
