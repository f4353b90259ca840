import { drain } from './drain.js';
import { latency } from './latency.js';
import { startReceiver } from './receiver.js';

/** @type {import('../../main.js').Suite} */
export const webhooks = {
  name: 'webhooks',
  workloads: ['drain', 'latency'],
  async run(bench, names) {
    const receiver = await startReceiver();
    if (names.includes('drain')) await drain(bench, receiver);
    if (names.includes('latency')) await latency(bench, receiver);
    receiver.close();
  },
};
