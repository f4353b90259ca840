// The processes that the benchmark starts. It talks to no others, and ends no others.

import { spawn } from 'node:child_process';
import { readFileSync, readdirSync, readlinkSync } from 'node:fs';
import { waitFor } from './flow.js';
import { peakMemory } from './usage.js';

/** @import { ChildProcess } from 'node:child_process' */

/**
 * @typedef {object} Server
 * @property {number} pid
 * @property {string} url
 * @property {() => number} peakMemory In MiB, with its children's.
 * @property {() => Promise<void>} stop
 */

/**
 * Where a server's output goes, which otherwise joins the progress lines.
 * @typedef {object} Output
 * @property {boolean} [quiet] Drops its standard output.
 * @property {number} [log] A file descriptor for its standard error.
 */

const STOP_MS = 30_000;
const LISTENING = '0A';
/** Settings in the caller's shell could point a server at a real database or collector. */
const FOREIGN_SETTING = /^(ORGS_(?!MONGOD$)|APOLLO_|BETTER_AUTH_|OTEL_)/;

/** @type {Map<ChildProcess, Promise<unknown>>} */
const running = new Map();
let closed = false;

/**
 * @param {string} program
 * @param {string[]} args
 * @param {Record<string, string>} settings
 * @param {import('node:child_process').StdioOptions} stdio
 * @returns {ChildProcess}
 */
function launch(program, args, settings, stdio) {
  if (closed) throw new Error('The benchmark is ending.');
  const inherited = Object.entries(process.env).filter(([name]) => !FOREIGN_SETTING.test(name));
  const child = spawn(program, args, { env: { ...Object.fromEntries(inherited), ...settings }, stdio });
  const ended = new Promise((resolve) => child.once('close', resolve)).then(() => running.delete(child));
  running.set(child, ended);
  return child;
}

/** @param {ChildProcess} child */
async function stop(child) {
  const timer = setTimeout(() => child.kill('SIGKILL'), STOP_MS);
  child.kill('SIGTERM');
  await running.get(child);
  clearTimeout(timer);
}

/** Newest first, so that the database outlasts its clients. */
export async function stopAll() {
  closed = true;
  for (const child of [...running.keys()].reverse()) await stop(child);
}

/**
 * Runs a program to its end, which must be a success.
 * @param {string} program
 * @param {string[]} args
 * @param {number} seconds The time that it may take.
 * @returns {Promise<string>} Its standard output.
 */
export async function runToEnd(program, args, seconds) {
  const child = launch(program, args, {}, ['ignore', 'pipe', 'pipe']);
  let [output, complaints] = ['', ''];
  child.stdout?.on('data', (chunk) => (output += chunk));
  child.stderr?.on('data', (chunk) => (complaints += chunk));
  const timer = setTimeout(() => child.kill('SIGKILL'), seconds * 1000);
  await running.get(child);
  clearTimeout(timer);
  if (child.exitCode === 0) return output;
  throw new Error(`${program} ended with ${child.signalCode ?? child.exitCode}:\n${output}${complaints}`);
}

/**
 * Starts a program that listens on a port of its own choice on 127.0.0.1.
 * @param {string} program
 * @param {string[]} args
 * @param {Record<string, string>} settings Added to its environment.
 * @param {Output} [output]
 * @returns {Promise<Server>}
 */
export async function startServer(program, args, settings, { quiet, log } = {}) {
  const child = launch(program, args, settings, ['ignore', quiet ? 'ignore' : process.stderr, log ?? process.stderr]);
  const { pid } = child;
  if (pid === undefined) throw new Error(`Cannot run ${program}.`);
  const port = await waitFor(`${program} to listen`, 600, () => {
    if (!running.has(child)) throw new Error(`${program} ${args.join(' ')} ended before it listened.`);
    return listeningPort(pid);
  });
  return { pid, url: `http://127.0.0.1:${port}`, peakMemory: () => peakMemory(pid), stop: () => stop(child) };
}

/**
 * Asks the kernel, since a service that logs only warnings does not say, and a port chosen for it could be taken by
 * another program first.
 * @param {number} pid
 * @returns {number | undefined}
 */
function listeningPort(pid) {
  try {
    const files = new Set(readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`)));
    const sockets = readFileSync(`/proc/${pid}/net/tcp`, 'utf8').split('\n').map((line) => line.trim().split(/\s+/));
    const own = sockets.find((columns) => columns[3] === LISTENING && files.has(`socket:[${columns[9]}]`));
    return own && parseInt(own[1].split(':')[1], 16);
  } catch (error) {
    // A file was closed between the listing and the look at it.
    if (/** @type {NodeJS.ErrnoException} */ (error).code === 'ENOENT') return undefined;
    throw error;
  }
}
