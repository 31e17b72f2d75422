"""A cluster as a computing centre sets one up: accounting, unlike nodes, and no default partition."""

from collections.abc import Iterator
from contextlib import contextmanager

from cluster import COMMON, Cluster, until

ACCOUNTING = """
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePort={ports[3]}
AccountingStoragePass={root}/munge.socket
"""

SETTINGS = """
AccountingStorageEnforce=limits
JobSubmitPlugins=all_partitions
NodeName=c1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=16 RealMemory=1500 MemSpecLimit=1000
NodeName=c2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=1 RealMemory=300
PartitionName=wide Nodes=c1
PartitionName=narrow Nodes=c2 MaxTime=2
"""

DATABASE = """
AuthInfo=socket={root}/munge.socket
CommunicationParameters=NoInAddrAny
DbdHost={host}
DbdAddr=127.0.0.1
DbdPort={ports[3]}
SlurmUser=root
PidFile={root}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StoragePort={ports[4]}
StorageUser=root
"""


class Centre(Cluster):
    name = "centre"
    nodes = ("c1", "c2")
    settings = ACCOUNTING + SETTINGS

    def start_accounting(self) -> None:
        data, socket = self.root / "database", self.root / "database.socket"
        storage = ("--no-defaults", "--user=root", f"--datadir={data}", "--innodb-log-file-size=8M")
        access = ("--auth-root-authentication-method=normal", "--skip-test-db")
        self.expect("mariadb-install-db", *storage, *access)
        address = (f"--socket={socket}", "--bind-address=127.0.0.1", f"--port={self.ports[4]}")
        self.launch("mariadbd", "mariadbd", *storage, *address)
        until("the database listens", socket.exists)
        self.write("slurmdbd.conf", DATABASE).chmod(0o600)
        self.launch("slurmdbd", "slurmdbd", "-D")
        until("slurmdbd answers", lambda: "normal" in self.run("sacctmgr", "show", "qos"))
        self.account("add", "cluster", self.name)
        self.account("add", "account", "lab")
        self.account("add", "user", "root", "account=lab")
        self.environment["SBATCH_ACCOUNT"] = "lab"

    def account(self, *words: str) -> None:
        self.expect("sacctmgr", "--immediate", *words)

    @contextmanager
    def limit(self, name: str, jobs: int) -> Iterator[None]:
        """Sets a limit of the account, once the controller knows of it."""

        def change(value: int) -> None:
            self.account("modify", "account", "lab", "set", f"{name}={value}")
            known = ("scontrol", "show", "assoc_mgr", "accounts=lab", "flags=assoc")
            until("the limit is known", lambda: (f"{name}={jobs}(" in self.run(*known)) == (value >= 0))

        change(jobs)
        try:
            yield
        finally:
            change(-1)

    def visitor(self) -> dict[str, str]:
        """The environment on another cluster's login node, which reaches this one by --clusters."""
        text = (COMMON + ACCOUNTING).replace("{name}", "home").replace("{ports[0]}", "{ports[5]}")
        return {"SLURM_CONF": str(self.write("home.conf", text))}
