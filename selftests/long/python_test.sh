#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# pip installs the last commit from a git URL, into an environment with nothing else.
. selftests/common/tap.sh

installs_from_a_git_url() {
	local top=$PWD

	scripts/deps build python python-git
	cd "$scratch"
	/usr/bin/python3 -m venv venv
	# pip takes its build tools from Debian's wheels, and not from an index.
	venv/bin/pip install --no-index --find-links /usr/share/python-wheels \
		"git+file://$top"
	venv/bin/txmem --version
	venv/bin/python -BE "$top/selftests/python/containers_test.py"
}

run_cases installs_from_a_git_url
