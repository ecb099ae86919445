# SPDX-License-Identifier: MIT
"""One rate limit for all of gunicorn's workers. Kill any of them at any time.

    gunicorn --workers 4 --chdir examples rate_limit:app
"""
import os

import txmem.limits  # noqa: F401
from flask import Flask
from flask_limiter import Limiter
from flask_limiter.util import get_remote_address

app = Flask(__name__)
limiter = Limiter(get_remote_address, app=app, storage_uri="txmem://limits")


@app.route("/")
@limiter.limit("300 per hour")
def hello():
    return f"Hello from worker {os.getpid()}\n"
