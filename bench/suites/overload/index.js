// More than the service can take: of changes in one organization, and of bytes.

import { floods } from './floods.js';
import { bodies, payloads } from './memory.js';

/** @type {Record<string, (bench: import('../../main.js').Bench) => Promise<void>>} */
const WORKLOADS = { floods, bodies, payloads };

/** @type {import('../../main.js').Suite} */
export const overload = {
  name: 'overload',
  workloads: Object.keys(WORKLOADS),
  async run(bench, workloads) {
    for (const name of workloads) await WORKLOADS[name](bench);
  },
};
