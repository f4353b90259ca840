import { deliveries } from './deliveries.js';
import { growth } from './growth.js';
import { wholeLog } from './whole-log.js';

/** @type {import('../../main.js').Suite} */
export const scale = {
  name: 'scale',
  workloads: ['growth', 'deliveries', 'whole-log'],
  async run(bench, names) {
    if (names.includes('growth')) await growth(bench);
    if (names.includes('deliveries')) await deliveries(bench);
    if (names.includes('whole-log')) await wholeLog(bench);
  },
};
