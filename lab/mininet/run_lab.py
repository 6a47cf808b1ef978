"""The Mininet half of `mpls-pm lab --mininet`.

It is the first process of its own network, mount and process namespaces, so whatever it makes ends with
it. It talks with mpls-pm over descriptor 3, one JSON value a line:

    mpls-pm: the topology     here: "built"
    mpls-pm: "programmed"     here: "flows", any number of times, each answered with a table
                              here: {"failed": [commands]}
    mpls-pm closes the channel, which ends this at any point
"""

import json
import os
import queue
import shutil
import signal
import socket
import subprocess
import sys
import threading
from typing import Any, Iterable, Optional, TypedDict

from mininet.cli import CLI
from mininet.log import output, setLogLevel
from mininet.net import Mininet
from mininet.node import Node

from link_capture import start_capture
from mpls_pm_mininet import MplsPmSwitch, SwitchError, run_on


class SwitchSpec(TypedDict):
    name: str
    deviceId: int
    cpuPort: int
    grpcAddress: str


class AddressSpec(TypedDict):
    address: str
    prefixLength: int
    gateway: str


class HostSpec(TypedDict):
    name: str
    interface: str
    vlans: list[int]
    addresses: list[AddressSpec]


class EndSpec(TypedDict):
    node: str
    port: int
    interface: str
    mac: str


class Topology(TypedDict):
    folder: str
    command: list[str]
    switches: list[SwitchSpec]
    # External nodes, for the user to run a router in.
    routers: list[str]
    hosts: list[HostSpec]
    links: list[tuple[EndSpec, EndSpec]]
    # An interface and its file.
    captures: list[tuple[str, str]]
    # None opens the prompt.
    exec: Optional[list[str]]


class Channel:
    """The line to mpls-pm. Its end is this process's end."""

    def __init__(self) -> None:
        os.set_inheritable(3, False)
        self._socket = socket.socket(fileno=3)
        self._received: "queue.Queue[Any]" = queue.Queue()
        self.folder: Optional[str] = None
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, value: Any) -> None:
        self._socket.sendall(json.dumps(value).encode() + b"\n")

    def receive(self) -> Any:
        return self._received.get()

    def _listen(self) -> None:
        try:
            for line in self._socket.makefile("rb"):
                self._received.put(json.loads(line))
        finally:
            if self.folder:
                shutil.rmtree(self.folder, ignore_errors=True)
            os._exit(0)


class Prompt(CLI):
    """Mininet's prompt, which can also show the measurements."""

    def __init__(self, net: Mininet, channel: Channel) -> None:
        self._channel = channel
        super().__init__(net)

    def do_flows(self, _line: str) -> None:
        """Show what mpls-pm has measured so far."""
        self._channel.send("flows")
        output(self._channel.receive() + "\n")


class Script(Prompt):
    """Runs commands as if they were typed at the prompt, and notes those that fail."""

    def __init__(self, net: Mininet, channel: Channel, commands: Iterable[str]) -> None:
        self._commands = commands
        self._succeeded = True
        self.failed: list[str] = []
        super().__init__(net, channel)

    def run(self) -> None:
        for command in self._commands:
            output(f"{self.prompt}{command}\n")
            self._succeeded = True
            ends = self.onecmd(command)
            if not self._succeeded:
                self.failed.append(command)
            if ends:
                break

    def default(self, line: str) -> None:
        # Only a command that reaches a node can succeed.
        self._succeeded = False
        super().default(line)

    def waitForNode(self, node: Node) -> None:
        while node.waiting:
            output(node.monitor())
        # A command in the background may print at any time, so the status is set between markers.
        before, status, after = node.cmd(r"printf '\2%d\2' $?").split("\2", maxsplit=2)
        output(before + after)
        self._succeeded = status == "0"

    def do_sh(self, line: str) -> None:
        """Run a shell command beside the switches."""
        self._succeeded = subprocess.call(line, shell=True, stdin=subprocess.DEVNULL) == 0


def configure_host(host: Node, spec: HostSpec) -> None:
    def ip(arguments: str) -> None:
        run_on(host, "ip", *arguments.split())

    device = spec["interface"]
    for depth, vlan in enumerate(spec["vlans"], start=1):
        protocol = "802.1Q" if depth == len(spec["vlans"]) else "802.1ad"
        try:
            ip(f"link add link {device} name vlan{depth} up type vlan protocol {protocol} id {vlan}")
        except SwitchError as error:
            raise SwitchError(f"{error} A host with a VLAN needs the kernel's 8021q module.") from error
        device = f"vlan{depth}"
    for metric, each in enumerate(spec["addresses"], start=1):
        # Duplicate address detection would keep an IPv6 address unusable for the first seconds.
        at_once = "nodad" if ":" in each["address"] else ""
        ip(f"address add {each['address']}/{each['prefixLength']} dev {device} {at_once}")
        ip(f"route add default via {each['gateway']} dev {device} onlink metric {metric}")
    if spec["addresses"]:
        # The prompt puts this in place of the host's name.
        host.defaultIntf().ip = spec["addresses"][0]["address"]


def build(topology: Topology) -> Mininet:
    # Mininet's own initialisation raises kernel limits for the whole machine, and leaves them raised.
    Mininet.inited = True
    net = Mininet(controller=None, switch=MplsPmSwitch)
    for switch in topology["switches"]:
        net.addSwitch(
            switch["name"],
            device_id=switch["deviceId"],
            cpu_port=switch["cpuPort"],
            grpc_address=switch["grpcAddress"],
            command=topology["command"],
        )
    for name in topology["routers"] + [host["name"] for host in topology["hosts"]]:
        net.addHost(name, ip=None)
    for a, b in topology["links"]:
        net.addLink(
            a["node"],
            b["node"],
            port1=a["port"],
            port2=b["port"],
            addr1=a["mac"],
            addr2=b["mac"],
            intfName1=a["interface"],
            intfName2=b["interface"],
        )
    net.start()
    for host in topology["hosts"]:
        configure_host(net[host["name"]], host)
    for interface, path in topology["captures"]:
        start_capture(interface, path)
    return net


def main() -> None:
    # mpls-pm gets the same Ctrl-C, and reads the last blocks before it ends this.
    signal.signal(signal.SIGINT, lambda *_: None)
    setLogLevel("output")
    channel = Channel()
    topology: Topology = channel.receive()
    channel.folder = topology["folder"]
    try:
        # BMv2 looks for its interfaces in /sys, which still shows those of the namespace outside.
        subprocess.run(["mount", "-t", "sysfs", "sysfs", "/sys"], check=True)
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        net = build(topology)
    except (SwitchError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    channel.send("built")
    channel.receive()

    commands: Optional[Iterable[str]] = topology["exec"]
    if commands is None and not sys.stdin.isatty():
        # Mininet's prompt would pass the waiting lines to the first command, as its input.
        commands = (line.strip() for line in sys.stdin if line.strip())
    if commands is None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        Prompt(net, channel)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        channel.send({"failed": []})
    else:
        channel.send({"failed": Script(net, channel, commands).failed})
    channel.receive()


if __name__ == "__main__":
    main()
