import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { addonObstacle } from '../../control/switch/native/addon.ts';
import { readCapture } from '../../lab/capture/read.ts';
import { impairmentOf, UNIMPAIRED } from '../../lab/impairment.ts';
import { whyNoMininet } from '../../lab/mininet/mininet.ts';
import { netemArguments } from '../../lab/mininet/netem.ts';
import { startCommand } from '../support/command.ts';
import { LINE } from '../support/networks.ts';
import { watchForStarving } from '../support/starved.ts';
import { describeOnSwitches, switchProgram } from '../support/switches.ts';
import { totalsOf } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';

// The period is long, so that a busy machine still reads every block in time.
const NETWORK = `${LINE}
period: 3s
flows:
  east: { path: east, hopByHop: true }
  west: { path: west, marking: sfl }
`;

/** Drops every 20th data packet, known by the Flow-ID's extension label, so that no query is counted. */
const DROP_RULE = [
  'nft add table netdev lab',
  "nft 'add chain netdev lab out { type filter hook egress device p1-eth2 priority 0; }'",
  'nft add rule netdev lab out ether type 0x8847 @ll,144,20 15 numgen inc mod 20 == 19 counter drop',
];

function whyNoTools() {
  const absent = ['ping', 'iperf3', 'nft'].find((tool) => spawnSync(tool, ['-h']).error);
  if (absent) return `${absent} is not installed`;
  const needs = ['ip link add p1-eth2 type veth', 'ip address add 2001:db8::1/64 dev p1-eth2', ...DROP_RULE];
  const { status } = spawnSync('unshare', ['--net', 'sh', '-c', needs.join(' && ')]);
  return status === 0 ? null : "the kernel lacks IPv6 or nftables' egress hook";
}

const obstacle = whyNoMininet() ?? addonObstacle() ?? whyNoTools();

/** A server stops listening for a moment after each client, so each client has its own. */
const SERVERS = `h2 for port in 1 2 3 4 5; do iperf3 -s -D -p 520$port; done; \
  until [ $(ss -Hltn | wc -l) = 5 ]; do sleep 0.1; done`;
/** Too little at once for any queue to drop. */
const iperf = (address: string, server: number) =>
  `h1 iperf3 -c ${address} -p 520${server} -b 1M -w 24K -n 60K`;
const H2_IPV6 = '2001:db8:2::2';

/** The smallest network, since each switch is a process to start. */
const pair = (near: string, far: string) => `
version: 1
period: 3s
nodes: { "${near}": { address: 192.0.2.1, deviceId: 1 }, "${far}": { address: 192.0.2.2, deviceId: 2 } }
hosts: { h1: { at: "${near}:1", address: 10.0.1.1/24 }, h2: { at: "${far}:1", address: 10.0.2.2/24 } }
links: [{ between: ["${near}:2", "${far}:2"] }]
paths:
  east: { via: ["${near}", "${far}"], to: [10.0.2.0/24] }
  west: { via: ["${far}", "${near}"], to: [10.0.1.0/24] }
flows: { east: { path: east } }
`;

describe.skipIf(obstacle)(`Mininet${obstacle ? ` (skipped: ${obstacle})` : ''}`, { timeout: 400_000 }, () => {
  describeOnSwitches('mpls-pm lab --mininet', (kind) => {
    test('carries ping and iperf3, and reports the loss that nftables counts', async (context) => {
      const skipIfStarved = watchForStarving(context, 3000);
      const captures = tempFolder();
      const commands = [
        SERVERS,
        // 1,500 octets that must not be fragmented.
        'h1 ping -c 1 -W 60 -M do -s 1472 h2',
        `h1 ping -c 1 -W 60 -M do -s 1452 ${H2_IPV6}`,
        ...[iperf('h2', 1), `${iperf('h2', 2)} -u`, iperf(H2_IPV6, 3), `${iperf(H2_IPV6, 4)} -u`],
        ...DROP_RULE.map((command) => `p1 ${command}`),
        iperf('h2', 5),
        'h1 ping -q -c 100 -i 0.02 h2',
        `h1 ping -q -c 100 -i 0.02 ${H2_IPV6}`,
        // A connection still closing would send after the count has been read.
        'h1 ip link set h1-eth0 down',
        'h2 ip link set h2-eth0 down; sleep 2',
        'p1 nft list ruleset',
      ];
      const options = commands.flatMap((command) => ['--exec', command]);
      const lab = startCommand('lab', NETWORK, '--mininet', '--switch', kind, '--pcap', captures, ...options);

      expect(await lab.status, lab.stderr).toBe(0);
      expect(lab.stderr.match(/^14(80|60) bytes from/gm)).toHaveLength(2);
      expect(lab.stderr.match(/ 0\/[1-9]\d* \(0%\) +receiver/g), lab.stderr).toHaveLength(2);
      const dropped = Number(/counter packets (\d+)/.exec(lab.stderr)?.[1]);
      expect(dropped).toBeGreaterThan(10);
      skipIfStarved(lab.ofType('block'), dropped);
      const [east, west] = ['east', 'west'].map((name) =>
        totalsOf(lab.ofType('block').filter(({ flow }) => flow === name)),
      );
      expect(east).toMatchObject({ lost: dropped, lostByHop: { 'p1>pe2': dropped }, unmeasurable: 0 });
      expect(west).toMatchObject({ lost: 0, unmeasurable: 0 });
      expect(readCapture(`${captures}/pe1-p1.pcap`).packets).toHaveLength(east.tx + west.rx);
    });
  });

  test('counts a host that is still sending at the end, fails with a command, and takes names as text', async (context) => {
    const skipIfStarved = watchForStarving(context, 3000);
    const captures = tempFolder();
    const commands = ['h1 ping -c 1 -W 60 h2', 'h1 ping -q -i 0.05 h2 &', 'h1 sleep 1; false'];
    const options = ['--mininet', '--switch', 'embedded', '--pcap', captures];
    const yaml = pair('$(exit);`exit`', "it's a rather long name");
    const lab = startCommand('lab', yaml, ...options, ...commands.flatMap((command) => ['--exec', command]));

    expect(await lab.status, lab.stderr).toBe(1);
    expect(lab.stderr).toMatch(/These commands failed:\nh1 sleep 1; false\n$/);
    skipIfStarved(lab.ofType('block'), 0);
    const { packets } = readCapture(`${captures}/__exit___exit_-it_s_a_rather_long_name.pcap`);
    const eastward = packets.filter(({ bytes }) => bytes[19] === 2).length;
    expect(totalsOf(lab.ofType('block'))).toMatchObject({ tx: eastward, rx: eastward, unmeasurable: 0 });
    await lab.allEnded();
  });

  test('says whether it could impair a link, and leaves nothing behind when killed at its prompt', async () => {
    const lab = startCommand(
      'lab',
      `${pair('p1', 'pe2')}lab: { impair: [{ from: p1, to: pe2, delay: 5ms }] }`,
      '--mininet',
    );
    lab.child.stdout.removeAllListeners('data').resume();
    lab.child.stdin.write('p1 tc qdisc show dev p1-eth2\n');
    await lab.until(() => /qdisc \w+ \w+: root/.test(lab.stderr));
    expect(lab.stderr).toMatch(
      /qdisc netem .* delay 5ms|p1 to pe2 is not impaired: this kernel has no netem/,
    );

    expect(lab.processes().length).toBeGreaterThan(8);
    lab.child.kill('SIGKILL');
    await lab.allEnded();
  });

  test('runs each line of a pipe as a command, up to exit', async () => {
    const lab = startCommand('lab', pair('pe1', 'pe2'), '--mininet', '--switch', 'embedded');
    lab.child.stdin.end('h1 sleep 0.1\n\nh2 echo $((6 * 7))\nexit\nh1 false\n');
    expect(await lab.status, lab.stderr).toBe(0);
    expect(lab.stderr).toMatch(/^42\s*$/m);
  });

  test("the switch class works in a user's own script", () => {
    const script = `
import json, sys
from mininet.net import Mininet
from mpls_pm_mininet import MplsPmSwitch, accepts_connections

Mininet.inited = True
net = Mininet(switch=MplsPmSwitch, controller=None)
edge, core = (net.addSwitch(name, command=sys.argv[1:]) for name in ("edge", "core"))
net.addLink(net.addHost("h1"), edge)
net.addLink(edge, core)
net.start()
seen = [accepts_connections("127.0.0.1:50052"), "mtu 9500" in edge.cmd("ip link show edge-eth2"),
        "tx-checksumming: off" in net["h1"].cmd("ethtool -k h1-eth0")]
net.stop()
print(json.dumps(seen + [accepts_connections("127.0.0.1:50052")]))`;
    const { stdout, stderr } = spawnSync(
      'unshare',
      ['--net', '/usr/bin/python3', '-B', '-c', script, ...switchProgram('embedded')],
      {
        env: { ...process.env, PYTHONPATH: packageFile('lab/mininet') },
        encoding: 'utf8',
      },
    );
    expect(stdout, stderr).toBe('[true, true, true, false]\n');
  });

  test('tc accepts the netem settings', () => {
    const impairment = impairmentOf({
      delay: '2ms',
      jitter: '200us',
      loss: '0.7%',
      reorder: '5%',
      keepOrder: true,
    });
    const tc = netemArguments('lo', { ...UNIMPAIRED, ...impairment });
    expect(tc.join(' ')).toContain('delay 2000us 200us loss 0.7% reorder 5%');
    const { stderr } = spawnSync('unshare', ['--net', 'tc', ...tc], { encoding: 'utf8' });
    // tc has read every argument by the time that a kernel without netem refuses.
    expect(stderr).toMatch(/^(Error: Specified qdisc kind is unknown\.\n)?$/);
  });
});
