// Puts the same work on several sides: checks their answers, warms them, and measures them in turns.

import { setTimeout as sleep } from 'node:timers/promises';
import { mapConcurrently, range, waitFor } from './flow.js';
import { send } from './http.js';
import { number, progress } from './report.js';
import { medians } from './statistics.js';
import { processorMicros } from './usage.js';
import { runWrk } from './wrk.js';

/** @import { Side } from './service.js' */
/**
 * With processor µs a reply: the service's, that of `mongod` or `mongos`, all shards', and the busiest shard's.
 * @typedef {import('./wrk.js').Figures & { own: number, mongo: number, shards: number, busiest: number }} Figures
 */

/**
 * Calls with the same `answerKey` have the same answer, so only one of them is asked beforehand.
 * @typedef {import('./http.js').Call & { answerKey: string }} KeyedCall
 */

/**
 * @typedef {object} Entrant
 * @property {Side} side
 * @property {() => KeyedCall[] | Promise<KeyedCall[]>} calls Asked before each run, since writes depend on the state.
 * @property {boolean} [writes] Whether each call must leave an audit event.
 * @property {number[]} [shardPids]
 */

/** @typedef {{ connections: number, warm: number, seconds: number, runs: number }} Pace */

const CHECKS_IN_FLIGHT = 16;
const QUIET_MS = 200;

/**
 * @param {object} contest
 * @param {string} contest.name
 * @param {string} contest.folder
 * @param {Pace} contest.pace
 * @param {Entrant[]} contest.entrants
 * @param {(answers: string[][]) => void} contest.check Throws unless each entrant's answers are right.
 * @returns {Promise<Figures[]>} Each entrant's medians.
 */
export async function runContest({ name, folder, pace, entrants, check }) {
  const answers = await mapConcurrently(entrants, 1, collectAnswers);
  check(answers);

  /** @type {(index: number, stage: string, seconds: number) => Promise<Figures>} */
  const turn = async (index, stage, seconds) => {
    const { side, calls, writes, shardPids = [] } = entrants[index];
    const { connections } = pace;
    const load = { folder, url: side.url, calls: await calls(), answers: answers[index], connections, seconds };
    const before = writes ? await settledEvents(side) : 0;
    const pids = [side.pid, Number((await side.db.admin().serverStatus()).pid), ...shardPids];
    const used = pids.map(processorMicros);
    const measured = await runWrk(load);
    const [own, mongo, ...each] = pids.map((pid, at) => (processorMicros(pid) - used[at]) / measured.replies);
    const shards = each.reduce((sum, one) => sum + one, 0);
    const figures = { ...measured, own, mongo, shards, busiest: Math.max(0, ...each) };
    const events = writes ? (await settledEvents(side)) - before : undefined;
    const summary = `${number(figures.rate)}/s, p50 ${number(figures.p50)} ms, p99 ${number(figures.p99)} ms`;
    const tally = events === undefined ? '' : `, ${events} audit events for ${figures.replies} replies`;
    progress(`${name}, ${side.name}, ${stage}: ${summary}, ${number(own)} + ${number(mongo)} µs${tally}`);
    // The calls that were in flight when wrk stopped may have been carried out without being counted.
    if (events !== undefined && (events < figures.replies || events > figures.replies + connections)) {
      throw new Error(`${side.name} did not make one change for each call${tally}.`);
    }
    return figures;
  };

  const order = range(entrants.length);
  if (pace.warm > 0) for (const index of order) await turn(index, 'warm-up', pace.warm);
  /** @type {Figures[][]} */
  const runs = entrants.map(() => []);
  for (const run of range(pace.runs)) {
    // Neither side always goes first.
    for (const index of order.reverse()) runs[index].push(await turn(index, `run ${run + 1}`, pace.seconds));
  }
  return runs.map(medians);
}

/**
 * @param {Entrant} entrant
 * @returns {Promise<string[]>}
 */
async function collectAnswers({ side, calls }) {
  const distinct = new Map((await calls()).map((call) => [call.answerKey, call]));
  return mapConcurrently([...distinct.values()], CHECKS_IN_FLIGHT, async (call) => (await send(side, call)).text);
}

/**
 * The number of audit events, once it has stopped growing.
 * @param {Side} side
 * @returns {Promise<number>}
 */
async function settledEvents({ db }) {
  const count = () => db.collection('org_audit_events').estimatedDocumentCount();
  return waitFor('the writes to end', 30, async () => {
    const earlier = await count();
    await sleep(QUIET_MS);
    return earlier === (await count()) ? earlier : undefined;
  });
}
