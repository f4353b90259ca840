// The command line.

import { parseArgs } from 'node:util';

/** @import { Suite } from '../main.js' */
/** @typedef {{ warm: number, seconds: number, runs: number, shrink: number, solo: boolean }} Options */
/** @typedef {{ options: Options, plan: { suite: Suite, workloads: string[] }[] }} CommandLine */

/** @param {Suite[]} suites */
const usage = (suites) => `Usage: bench/run [options] [suite or workload…]

${suites.map(({ name, workloads }) => `  ${name.padEnd(13)}${workloads.join(', ')}`).join('\n')}

  --warm N     Seconds of load before a side is measured (20)
  --seconds N  Seconds in a measured run (5)
  --runs N     Measured runs, whose median is reported (3)
  --solo       Skip the peers, and print the service's pid for a profiler
  --shrink N   Divide the backlog and the large data by N, up to 100, for a quick trial (1)

ORGS_BIN names the executable to measure. Without it, a release build is made.`;

/**
 * Ends the process on `--help` or on a mistake.
 * @param {Suite[]} suites
 * @returns {CommandLine}
 */
export function readCommandLine(suites) {
  try {
    return parse(suites);
  } catch (error) {
    console.error(`${/** @type {Error} */ (error).message}\n\n${usage(suites)}`);
    process.exit(2);
  }
}

/**
 * @param {Suite[]} suites
 * @returns {CommandLine}
 */
function parse(suites) {
  const { values, positionals: names } = parseArgs({
    allowPositionals: true,
    options: {
      warm: { type: 'string', default: '20' },
      seconds: { type: 'string', default: '5' },
      runs: { type: 'string', default: '3' },
      shrink: { type: 'string', default: '1' },
      solo: { type: 'boolean', default: false },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) {
    console.log(usage(suites));
    process.exit(0);
  }
  const known = suites.flatMap((suite) => [suite.name, ...suite.workloads]);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no suite or workload named "${unknown}".`);

  const plan = suites.map((suite) => {
    const whole = names.length === 0 || names.includes(suite.name);
    return { suite, workloads: suite.workloads.filter((name) => whole || names.includes(name)) };
  });
  const options = {
    warm: bounded('warm', values.warm, 0, 600),
    seconds: bounded('seconds', values.seconds, 1, 600),
    runs: bounded('runs', values.runs, 1, 100),
    shrink: bounded('shrink', values.shrink, 1, 100),
    solo: values.solo,
  };
  return { options, plan: plan.filter(({ workloads }) => workloads.length > 0) };
}

/**
 * @param {string} flag
 * @param {string} text
 * @param {number} least
 * @param {number} most
 * @returns {number}
 */
function bounded(flag, text, least, most) {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new Error(`--${flag} takes a whole number from ${least} to ${most}.`);
}
