import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { until } from './wait.mjs';

const DRAIN_MS = 20_000;
// A first `orgs dev` may have to download MongoDB.
const START_MS = 300_000;

export const inRepo = (path) => join(fileURLToPath(new URL('../../..', import.meta.url)), path);

// Settings in the developer's shell must not point a test at anything that it did not start.
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => name === 'ORGS_MONGOD' || !/^(ORGS|APOLLO|OTEL)_/.test(name)),
);

/** Starts a program that ends with the scope. */
export function start(scope, command, args, env = {}, options = {}) {
  const child = spawn(command, args, { env: { ...inherited, ...env }, ...options });
  const kill = () => child.kill('SIGKILL');
  const program = { stdin: child.stdin, stdout: '', stderr: '', ended: false };
  child.stdout.setEncoding('utf8').on('data', (text) => (program.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (program.stderr += text));
  child.on('error', (error) => (program.stderr += error.message));
  process.once('exit', kill);

  program.exitCode = new Promise((resolve) => child.on('close', resolve)).finally(() => {
    program.ended = true;
    process.off('exit', kill);
  });

  program.kill = () => kill() && program.exitCode;

  /** Waits for the pattern on either stream, and gives its first group. */
  program.announces = async (pattern) => {
    const look = () => {
      const output = program.stdout + program.stderr;
      if (program.ended) throw new Error(`${command} ended early:\n${output}`);
      return output.match(pattern);
    };
    return (await until(`${command} to print ${pattern}`, look, START_MS))[1];
  };

  scope.defer(async () => {
    const impatience = setTimeout(kill, DRAIN_MS);
    child.kill('SIGTERM');
    await program.exitCode;
    clearTimeout(impatience);
  });
  return program;
}

export const startNode = (scope, script, env) => start(scope, process.execPath, [inRepo(script)], env);
