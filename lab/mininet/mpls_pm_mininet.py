"""A Mininet switch for mpls-pm to program. Import it, or give this file to `mn --custom`."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
import time
from typing import IO, Any, Optional, Sequence

from mininet.link import Intf
from mininet.node import Switch

# Room for a jumbo frame under a pseudowire's header and a deep label stack.
CORE_MTU = 9500
START_LIMIT_SECONDS = 60
OFFLOADS_OFF = "rx off tx off sg off tso off gso off gro off rxvlan off txvlan off".split()


class SwitchError(Exception):
    """The switch could not be started."""


def run_on(node: Any, *command: str) -> None:
    """Runs a command in a node's namespace, without a shell, and raises if it fails."""
    _, errors, status = node.pexec(list(command))
    if status != 0:
        raise SwitchError(f"{node.name}: {' '.join(command)}: {errors.strip()}")


def default_command() -> Sequence[str]:
    """BMv2 where it is installed, or else the embedded switch."""
    if shutil.which("simple_switch_grpc"):
        return ["simple_switch_grpc"]
    if shutil.which("mpls-pm"):
        return ["mpls-pm", "switch"]
    raise SwitchError("neither simple_switch_grpc nor mpls-pm is on the PATH; pass command=[...]")


def has_thrift(command: Sequence[str]) -> bool:
    """Some builds of BMv2 also serve Thrift, by default all on the same port."""
    if os.path.basename(command[0]) != "simple_switch_grpc":
        return False
    return b"--thrift-port" in subprocess.run([*command, "--help"], capture_output=True).stdout


def accepts_connections(address: str) -> bool:
    """`address` is HOST:PORT or unix:PATH."""
    try:
        if address.startswith("unix:"):
            with socket.socket(socket.AF_UNIX) as probe:
                probe.connect(address.removeprefix("unix:"))
        else:
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=1).close()
    except OSError:
        return False
    return True


class MplsPmSwitch(Switch):
    """A P4Runtime switch that starts empty. Mininet's port numbers are its port numbers.

    Switches are numbered from 1 as they are made. By default that number is the device ID, and the
    switch listens on 127.0.0.1 at port 50050 plus that number.
    """

    _numbers = itertools.count(1)

    def __init__(
        self,
        name: str,
        device_id: Optional[int] = None,
        grpc_address: Optional[str] = None,
        cpu_port: int = 510,
        command: Optional[Sequence[str]] = None,
        **params: Any,
    ) -> None:
        number = next(self._numbers)
        # Mininet would derive this OpenFlow ID from digits in the name, and fail without any.
        params.setdefault("dpid", f"{number:x}")
        super().__init__(name, **params)
        self.device_id = number if device_id is None else device_id
        self.grpc_address = grpc_address or f"127.0.0.1:{50050 + number}"
        self.cpu_port = cpu_port
        self.thrift_port = 9089 + number
        self.command = command or default_command()
        self._process: Optional["subprocess.Popen[bytes]"] = None

    def start(self, controllers: Any = None) -> None:
        """Returns once the switch accepts P4Runtime connections."""
        if accepts_connections(self.grpc_address):
            raise SwitchError(f"{self.name}: something already listens on {self.grpc_address}")
        arguments = ["--no-p4", "--device-id", str(self.device_id)]
        if has_thrift(self.command):
            arguments += ["--thrift-port", str(self.thrift_port)]
        for port, intf in sorted(self.intfs.items()):
            if intf.link:
                self._prepare(intf)
                arguments += ["-i", f"{port}@{intf.name}"]
        arguments += ["--", "--grpc-server-addr", self.grpc_address, "--cpu-port", str(self.cpu_port)]
        with tempfile.TemporaryFile() as output:
            # setpriv ends the switch with this script, however the script ends.
            process = self._process = self.popen(
                ["setpriv", "--pdeathsig", "KILL", *self.command, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                mncmd=["mnexec", "-a", str(self.pid)],
                start_new_session=True,
            )
            self._await_server(process, output)

    def stop(self, deleteIntfs: bool = True) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None
        super().stop(deleteIntfs)

    def _prepare(self, intf: Intf) -> None:
        ends = (intf.link.intf1, intf.link.intf2)
        in_core = all(isinstance(end.node, Switch) for end in ends)
        for end in ends:
            # With offloads on, a veth passes oversized frames whose checksums were never filled in.
            run_on(end.node, "ethtool", "-K", end.name, *OFFLOADS_OFF)
            if in_core:
                run_on(end.node, "ip", "link", "set", end.name, "mtu", str(CORE_MTU))
        # Linux must not speak or answer on a port that belongs to the switch.
        run_on(self, "ip", "link", "set", intf.name, "arp", "off")
        run_on(self, "sysctl", "-qew", f"net/ipv6/conf/{intf.name}/disable_ipv6=1")

    def _await_server(self, process: "subprocess.Popen[bytes]", output: IO[bytes]) -> None:
        deadline = time.monotonic() + START_LIMIT_SECONDS
        while not accepts_connections(self.grpc_address):
            if process.poll() is not None or time.monotonic() > deadline:
                output.seek(0)
                raise SwitchError(
                    f"{self.name} did not start: {output.read().decode(errors='replace').strip()}"
                )
            time.sleep(0.05)


switches = {"mpls-pm": MplsPmSwitch}
