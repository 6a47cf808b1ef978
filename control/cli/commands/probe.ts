import { Command } from 'commander';
import type { SessionEvent } from '../../model/session-results.ts';
import { ApiClient, type ApiFlags, addApiOptions } from '../api-client.ts';
import { ProbeReport } from '../output/probe-report.ts';

interface ProbeFlags extends ApiFlags {
  json?: boolean;
  flow?: boolean;
  /** The rest are keys of a session, which the controller checks. */
  [key: string]: unknown;
}

async function probe(target: string, { api, tokenFile, json, flow, ...keys }: ProbeFlags): Promise<void> {
  const session = { [flow ? 'flow' : target.includes(':') ? 'link' : 'path']: target, ...keys };
  const events = new ApiClient({ api, tokenFile }).stream<SessionEvent>('POST', '/v1/probes', session);
  const report = new ProbeReport(target);
  const summarise = (): void => {
    if (!json) console.log(report.summary().join('\n'));
    process.exitCode = report.succeeded ? 0 : 1;
  };
  // Leaving closes the connection, which ends the probe.
  const interrupt = (): void => {
    summarise();
    process.exit();
  };
  process.once('SIGINT', interrupt);
  try {
    for await (const event of events) {
      const line = report.add(event);
      if (json) console.log(JSON.stringify(event));
      else if (line !== null) console.log(line);
    }
  } finally {
    process.off('SIGINT', interrupt);
  }
  summarise();
}

export function probeCommand(): Command {
  const command = new Command('probe')
    .description('Measure a link or a path once, through a running controller, and print like ping.')
    .argument('<target>', 'a path, or a link as NODE:PORT')
    .option('--flow', 'the target is an sfl flow')
    .option('-m, --measure <what>', 'delay, loss or loss-delay', 'delay')
    .option('-c, --count <queries>', 'how many queries to send', '5')
    .option('-i, --interval <duration>', 'the time between them', '1s')
    .option('-W, --timeout <duration>', 'how long to wait for a response')
    .option('--to <node>', 'query this transit node of the path')
    .option('--mode <mode>', 'direct counts data packets; inferred counts the queries')
    .option('--unit <unit>', 'packets or octets')
    .option('--traffic-class <0-7>', 'measure one traffic class')
    .option('--response <way>', 'in-band, udp or none')
    .option('--return-path <path>', 'ask for responses over this path')
    .option('--loopback <where>', 'responder or circular: get each query back unchanged')
    .option('--sweep <labels>', 'measure delay for each of this many entropy labels')
    .option('--entropy-labels <labels...>', 'measure delay for each of these')
    .option('--timestamp <format>', 'ptp, ntp, sequence or null')
    .option('-s, --padding <octets>', 'pad each query')
    .option('--check-destination', 'let no node but the far end answer')
    .option('--json', 'print one JSON object a line')
    .addHelpText(
      'after',
      `
Examples:
  mpls-pm probe p1:2                      the delay of the link on port 2 of p1
  mpls-pm probe east -m loss-delay -c 20  the loss and delay of a path
  mpls-pm probe east --sweep 16 -c 1      the delay of its equal-cost routes

Exit status is 1 if a session got no response or an error.`,
    )
    .action(probe);
  return addApiOptions(command);
}
