"""Runs pytest on an outside PostgreSQL 15 that it starts, as a role that is no superuser."""

import os
import subprocess
import sys

from tests.operating.clusters import Cluster

if __name__ == "__main__":
    with Cluster() as cluster:
        cluster.sql("ALTER ROLE market CREATEDB")
        environment = os.environ | {"DATABASE_URL": cluster.create()}
        sys.exit(subprocess.call([sys.executable, "-m", "pytest", *sys.argv[1:]], env=environment))
