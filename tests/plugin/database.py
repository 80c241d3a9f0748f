"""A real PostgreSQL with PostGIS on a free loopback port, seen through psql and not QGIS."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from qgis.core import QgsVectorLayer

# QGIS cuts a layer's name out of an address at slashes and points.
PASSWORD = "Kq7x/Zw3v.Hj5 t@Yp9"
PIECES = ("Kq7x", "Zw3v", "Hj5", "Yp9")


class Database:
    """The database "plans". Its user "planner" is no superuser; "postgres" needs no password."""

    def __init__(self, programs, port):
        self.programs, self.port = programs, port

    def psql(self, user="planner", database="plans"):
        words = f"host=127.0.0.1 port={self.port} dbname={database} user={user}"
        options = ["-XAtq", "-v", "ON_ERROR_STOP=1"]
        return [self.programs / "psql", *options, f"{words} password='{PASSWORD}'"]

    def run(self, script, user="planner", database="plans"):
        done = subprocess.run(self.psql(user, database), input=script.encode(), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    def rows(self, table):
        return json.loads(self.run(f"SELECT coalesce(jsonb_agg(t), '[]') FROM {table} t"))

    def column(self, table, name):
        return [row[name] for row in self.rows(table)]

    def contents(self):
        """The rows of every table but PostGIS's own."""
        names = self.run(
            "SELECT format('%I.%I', schemaname, tablename)::regclass FROM pg_tables "
            "WHERE tableowner = 'planner'"
        )
        return {name: self.rows(name) for name in names.splitlines()}

    def reset(self):
        script = """DROP OWNED BY planner CASCADE; DROP SCHEMA IF EXISTS theirs CASCADE;
            GRANT ALL ON SCHEMA public TO planner;
            CREATE SCHEMA "Other Schema" AUTHORIZATION planner"""
        self.run(script, "postgres")

    def words(self, host="127.0.0.1", password=PASSWORD):
        return f"dbname='plans' host={host} port={self.port} user='planner' password='{password}'"

    def url(self):
        return f"postgresql://planner:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/plans"

    def table(self, name, schema="public", **options):
        """What "Save to Database Table" gives."""
        return f'postgres://{self.words(**options)} key=\'id\' table="{schema}"."{name}" (geom)'

    def layer(self, name):
        made = QgsVectorLayer(self.table(name).removeprefix("postgres://"), name, "postgres")
        assert made.isValid()
        return made


@contextmanager
def server():
    found = Path("/usr/lib/postgresql").glob("*/lib/postgis-3.so")
    programs = max((library.parents[1] / "bin" for library in found), default=None)
    assert programs, "These tests need PostgreSQL with PostGIS, which `make postgis` installs."
    folder, owner = tempfile.mkdtemp(), "postgres" if os.getuid() == 0 else None
    shutil.chown(folder, owner or os.getuid())
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def call(program, *arguments):
        command = [programs / program, "-D", f"{folder}/data", *arguments]
        subprocess.run(command, user=owner, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    call("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
    rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
    Path(folder, "data", "pg_hba.conf").write_text(rules)
    options = f"-F -h 127.0.0.1 -p {port} -k {folder}"
    call("pg_ctl", "start", "-w", "-l", f"{folder}/log", "-o", options)
    try:
        database = Database(programs, port)
        users = f"CREATE USER planner PASSWORD '{PASSWORD}'; CREATE USER reader"
        database.run(f"{users}; CREATE DATABASE plans", "postgres", "postgres")
        database.run("CREATE EXTENSION postgis", "postgres")
        yield database
    finally:
        call("pg_ctl", "stop", "-m", "immediate")
        shutil.rmtree(folder)
