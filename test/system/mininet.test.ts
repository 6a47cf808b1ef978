import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { readCapture } from '../../lab/capture/read.ts';
import { impairmentOf, UNIMPAIRED } from '../../lab/impairment.ts';
import { whyNoMininet } from '../../lab/mininet/mininet.ts';
import { netemArguments } from '../../lab/mininet/netem.ts';
import { startCommand } from '../support/command.ts';
import { LINE } from '../support/networks.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { totalsOf } from '../support/system.ts';
import { tempFolder } from '../support/temp-folder.ts';

const absentTool = ['ping', 'iperf3', 'nft'].find((tool) => spawnSync(tool, ['-h']).error);
const obstacle = whyNoMininet() ?? (absentTool && `${absentTool} is not installed`);

const NETWORK = `${LINE}
flows:
  east: { path: east, hopByHop: true }
  west: { path: west, marking: sfl }
`;

/** Drops every 20th data packet, known by the Flow-ID's extension label, so that no query is counted. */
const DROP_RULE = [
  'p1 nft add table netdev lab',
  "p1 nft 'add chain netdev lab out { type filter hook egress device p1-eth2 priority 0; }'",
  'p1 nft add rule netdev lab out ether type 0x8847 @ll,144,20 15 numgen inc mod 20 == 19 counter drop',
];

function exercise(family: 4 | 6, address: string) {
  // Full-size packets that must not be fragmented, at rates that no queue will drop.
  const iperf = `h1 iperf3 -${family} -c ${address} -b 2M -w 24K -n 200K`;
  return [
    `h1 ping -${family} -q -c 20 -i 0.02 -M do -s ${family === 4 ? 1472 : 1452} ${address}`,
    iperf,
    `${iperf} -u`,
  ];
}

describe.skipIf(obstacle)(`Mininet${obstacle ? ` (skipped: ${obstacle})` : ''}`, () => {
  describeOnSwitches('mpls-pm lab --mininet', (kind) => {
    test('carries ping and iperf3, and reports the loss that nftables counts', async () => {
      const captures = tempFolder();
      const commands = [
        'h2 iperf3 -s -D; until ss -Hltn | grep -q 5201; do sleep 0.1; done',
        ...exercise(4, 'h2'),
        ...exercise(6, '2001:db8:2::2'),
        ...DROP_RULE,
        'h1 ping -q -c 200 -i 0.005 -W 1 h2',
        'h1 iperf3 -c h2 -b 2M -w 24K -n 200K',
        'h1 ping -6 -q -c 200 -i 0.005 -W 1 2001:db8:2::2',
        // A connection still closing would send after the count has been read.
        'h1 ip link set h1-eth0 down; sleep 1',
        'p1 nft list ruleset',
      ];
      const options = commands.flatMap((command) => ['--exec', command]);
      const lab = startCommand('lab', NETWORK, '--mininet', '--switch', kind, '--pcap', captures, ...options);

      expect(await lab.status, lab.stderr).toBe(0);
      expect(lab.stderr.match(/20 packets transmitted, 20 received/g)).toHaveLength(2);
      const dropped = Number(/counter packets (\d+)/.exec(lab.stderr)?.[1]);
      expect(dropped).toBeGreaterThan(20);
      const [east, west] = ['east', 'west'].map((name) =>
        totalsOf(lab.ofType('block').filter(({ flow }) => flow === name)),
      );
      expect(east).toMatchObject({ lost: dropped, lostByHop: { 'p1>pe2': dropped }, unmeasurable: 0 });
      expect(west).toMatchObject({ lost: 0, unmeasurable: 0 });
      expect(readCapture(`${captures}/pe1-p1.pcap`).packets).toHaveLength(east.tx + west.rx);
    });
  });

  test('says whether it could impair a link, and leaves nothing behind when killed at its prompt', async () => {
    const lab = startCommand(
      'lab',
      `${NETWORK}lab: { impair: [{ from: p1, to: pe2, delay: 5ms }] }`,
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
    const command = [process.execPath, '--import', 'tsx', packageFile('control/cli/main.ts'), 'switch'];
    const { stdout, stderr } = spawnSync(
      'unshare',
      ['--net', '/usr/bin/python3', '-B', '-c', script, ...command],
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
