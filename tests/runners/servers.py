"""Starts the real servers that `make services` built, each on loopback, and stops them."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

from tests.support import ROOT

BUILT = ROOT / "build" / "services"
PRISM = BUILT / "prism"
JAVA = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return found


class Server:
    def __init__(self, folder, command, port=None):
        self.log = Path(folder) / f"server-{uuid.uuid4().hex}.log"
        self.command, self.port = list(map(str, command)), port
        self.address = f"127.0.0.1:{port}"

    def __enter__(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, cwd=self.log.parent
            )
        wait_for(self._is_up, self.command[0])
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()

    def _is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return self.port is None or probe.connect_ex(("127.0.0.1", self.port)) == 0


def prism(folder):
    port = free_port()
    return Server(folder, [PRISM, "-job_port", port, "-serve_http=false", "-log_level=warn"], port)


def kafka(folder, listeners=(), more="", users=()):
    """`listeners` are (protocol, port), beside a plain one. `users` are SCRAM credentials."""
    port, controller = free_port(), free_port()
    others = "".join(f",{protocol}://127.0.0.1:{own}" for protocol, own in listeners)
    settings = Path(folder) / "kafka.properties"
    settings.write_text(f"""
        process.roles=broker,controller
        node.id=1
        controller.quorum.voters=1@127.0.0.1:{controller}
        listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}{others}
        controller.listener.names=CONTROLLER
        log.dirs={folder}/kafka-logs
        offsets.topic.replication.factor=1
        offsets.topic.num.partitions=1
        transaction.state.log.replication.factor=1
        transaction.state.log.num.partitions=1
        transaction.state.log.min.isr=1
        {more}
    """)
    java = [*JAVA, "-cp", f"{BUILT}/kafka/*"]
    storage = ["kafka.tools.StorageTool", "format", "-t", "A" * 21 + "w", "-c", str(settings)]
    storage += [word for user in users for word in ("--add-scram", user)]
    subprocess.run([*java, *storage], check=True, capture_output=True)
    return Server(folder, [*java, "kafka.Kafka", settings], port)


def schema_registry(folder):
    """Apicurio Registry, in memory. Its `url` serves Confluent's API."""
    (archive,) = (BUILT / "kafka").glob("apicurio-registry-app-*.tar.gz")
    subprocess.run(["tar", "--no-same-owner", "-xzf", archive, "-C", folder], check=True)
    (jar,), port = Path(folder).glob("apicurio-*-runner.jar"), free_port()
    place = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    server = Server(folder, [*JAVA, *place, "-jar", jar], port)
    server.url = f"http://{server.address}/apis/ccompat/v6"
    return server


@contextmanager
def postgresql():
    """Debian's build, with logical decoding. It will not run as root, so then it runs as nobody."""
    programs, port = max(Path("/usr/lib/postgresql").glob("*/bin")), free_port()
    with tempfile.TemporaryDirectory() as folder:
        user = []
        if os.getuid() == 0:
            user = ["unshare", "--user", "--map-user=65534", "--map-group=65534"]
        create = [programs / "initdb", "--auth=trust", "--username=postgres", "--no-sync", "data"]
        subprocess.run([*user, *create], check=True, capture_output=True, cwd=folder)
        settings = f"--port={port} --listen_addresses=127.0.0.1 --unix_socket_directories="
        command = [programs / "postgres", "-D", "data", *settings.split(), "--wal_level=logical"]
        with Server(folder, [*user, *command, "--fsync=off"], port) as server:
            wait_for(lambda: "ready to accept" in server.log.read_text(), "PostgreSQL")
            yield server
            server.process.send_signal(signal.SIGQUIT)  # It takes its own children with it.
            server.process.wait(60)


def debezium(folder, database, changes):
    """Writes the topic, the key and the value of each change as a line of the file `changes`."""
    settings = Path(folder) / "debezium.properties"
    settings.write_text(f"""
        name=test
        connector.class=io.debezium.connector.postgresql.PostgresConnector
        offset.storage=org.apache.kafka.connect.storage.MemoryOffsetBackingStore
        bootstrap.servers=127.0.0.1:1
        database.hostname=127.0.0.1
        database.port={database.port}
        database.user=postgres
        database.dbname=postgres
        plugin.name=pgoutput
        topic.prefix=db
        skipped.operations=none
    """)
    program = ROOT / "tests/runners/services/debezium/Capture.java"
    return Server(folder, [*JAVA, "-cp", f"{BUILT}/debezium/*", program, settings, changes])


@contextmanager
def environment(**settings):
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


@contextmanager
def pubsub(folder):
    """With this variable set, Google's clients use anonymous credentials."""
    port = free_port()
    server = Server(folder, [BUILT / "pubsub", port], port)
    with server, environment(PUBSUB_EMULATOR_HOST=server.address, NO_GCE_CHECK="true"):
        yield server


@contextmanager
def storage(folder):
    port = free_port()
    command = [sys.executable, "-m", "gcp_storage_emulator", "start", "--in-memory"]
    server = Server(folder, [*command, "--host=127.0.0.1", f"--port={port}"], port)
    with server, environment(STORAGE_EMULATOR_HOST=f"http://{server.address}", NO_GCE_CHECK="true"):
        yield server


def dask_scheduler(folder):
    port = free_port()
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--no-dashboard"]
    places = ["--host=127.0.0.1", f"--port={port}", "--dashboard-address=127.0.0.1:0"]
    return Server(folder, [*command, *places], port)


def dask_worker(folder, scheduler, threads=1):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.address]
    places = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    return Server(
        folder, [*command, *places, "--no-nanny", f"--nthreads={threads}", "--memory-limit=0"]
    )
