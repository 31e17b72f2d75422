"""A Slurm controller and two nodes on loopback, with a munge daemon of their own."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

COMMON = """
ClusterName={name}
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser=root
AuthInfo=socket={root}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool-%n
TmpFS={root}/tmp-%n
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
MinJobAge=3600
"""

PLAIN = """
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
MessageTimeout=4
SlurmdTimeout=12
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=1 RealMemory=2000
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=1 RealMemory=2000
PartitionName=main Nodes=n1,n2 Default=YES MaxTime=30 PriorityTier=1
PartitionName=small Nodes=n1,n2 MaxMemPerNode=400 PriorityTier=1
PartitionName=urgent Nodes=n1,n2 PriorityTier=2
"""


def until(what: str, holds: Callable[[], object], seconds: float = 120) -> None:
    """Waits until `holds`. The bound only ends a hung test."""
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError(f"it never came true that {what}")
        time.sleep(0.1)


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in sockets]


class Cluster:
    name = "plain"
    nodes = ("n1", "n2")
    settings = PLAIN

    def __init__(self, root: Path) -> None:
        self.root = root
        self.daemons: dict[str, subprocess.Popen[bytes]] = {}
        self.ports = free_ports(6)
        self.host = socket.gethostname().split(".")[0]
        # Without this, Slurm's commands would look for the machine's own cluster.
        self.environment = {
            "PATH": os.environ["PATH"] + ":/usr/sbin",
            "SLURM_CONF": str(self.write("slurm.conf", COMMON + self.settings)),
        }

    def write(self, name: str, template: str) -> Path:
        """Writes a file of settings."""
        path = self.root / name
        path.write_text(template.format(root=self.root, name=self.name, host=self.host, ports=self.ports))
        return path

    def start(self) -> None:
        key = self.root / "munge.key"
        key.write_bytes(os.urandom(128))
        key.chmod(0o600)
        files = [f"--{name}-file={self.root}/munge.{name}" for name in ("key", "pid", "seed")]
        self.launch("munged", "munged", "-F", "-f", f"--socket={self.root}/munge.socket", *files)
        until("munge listens", (self.root / "munge.socket").exists)
        self.start_accounting()
        self.start_controller()
        for node in self.nodes:
            (self.root / f"tmp-{node}").mkdir()
            self.start_node(node)
        self.await_idle()

    def start_accounting(self) -> None:
        """This cluster has none."""

    def launch(self, name: str, *command: str) -> None:
        with (self.root / f"{name}.log").open("ab") as log:
            self.daemons[name] = subprocess.Popen(
                command, env=self.environment, stdout=log, stderr=log, cwd=self.root
            )

    def start_controller(self) -> None:
        self.launch("slurmctld", "slurmctld", "-D")

    def start_node(self, node: str) -> None:
        self.launch(node, "slurmd", "-D", "-N", node)

    def run(self, *command: str) -> str:
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, check=False)
        return done.stdout.strip()

    def expect(self, *command: str) -> None:
        """Runs a command that must succeed."""
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr

    def await_idle(self) -> None:
        states = ("sinfo", "--noheader", "--Node", "--format=%t")
        until("all nodes are idle", lambda: set(self.run(*states).split()) == {"idle"})

    def show(self, slurm_job_id: int) -> dict[str, str]:
        """What Slurm records of one of its jobs. While that completes, only its last nodes would count."""
        record: dict[str, str] = {}

        def is_settled() -> bool:
            words = self.run("scontrol", "show", "job", str(slurm_job_id)).split()
            record.update(word.split("=", 1) for word in words if "=" in word)
            return record["JobState"] != "COMPLETING"

        until("the job is no longer completing", is_settled)
        return record

    def states(self, job: str) -> list[str]:
        """The state of each Slurm job that was ever submitted for the server's `job`."""
        lines = self.run("squeue", "--noheader", "--states=all", "--sort=i", "--format=%T %j")
        return [line.split()[0] for line in lines.splitlines() if job in line]

    def stop_daemon(self, name: str, how: signal.Signals = signal.SIGTERM) -> None:
        daemon = self.daemons.pop(name)
        daemon.send_signal(how)
        try:
            daemon.wait(20)
        except subprocess.TimeoutExpired:
            daemon.kill()
            daemon.wait()

    def processes(self, node: str) -> list[int]:
        """The ids of the job processes on one of this cluster's nodes, and of their slurmstepd."""
        marks = {f"SLURM_CONF={self.environment['SLURM_CONF']}", f"SLURMD_NODENAME={node}"}
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if marks <= set((process / "environ").read_text(errors="replace").split("\0")):
                    parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
                    if Path(f"/proc/{parent}/comm").read_text().strip() == "slurmstepd":
                        found.append(int(parent))
                    found.append(int(process.name))
        return found

    def kill_node(self, node: str) -> None:
        """Ends all that runs on the node at once, as a power cut would."""
        processes = self.processes(node)
        if node in self.daemons:
            self.stop_daemon(node, signal.SIGKILL)
        for process in processes:
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)

    def stop(self) -> None:
        for node in self.nodes:
            self.kill_node(node)
        for name in reversed(list(self.daemons)):
            self.stop_daemon(name)
