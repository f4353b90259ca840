// Registers Malets from standard input, a JSON object a line: {"id", "ownerType", "ownerId"}.
// Settings: ORGS_URL and ORGS_SERVICE_TOKEN. Registering twice changes nothing, so it is safe to run again.
import { createInterface } from 'node:readline';

const { ORGS_URL, ORGS_SERVICE_TOKEN } = process.env;
if (!ORGS_URL || !ORGS_SERVICE_TOKEN) {
  console.error('Set ORGS_URL and ORGS_SERVICE_TOKEN.');
  process.exit(2);
}

/** @param {string} line */
async function register(line) {
  const { id, ownerType, ownerId } = JSON.parse(line);
  if (typeof id !== 'string') throw new Error('id must be a string');
  const response = await fetch(new URL(`/internal/malets/${encodeURIComponent(id)}`, ORGS_URL), {
    method: 'PUT',
    headers: { authorization: `Bearer ${ORGS_SERVICE_TOKEN}`, 'content-type': 'application/json' },
    body: JSON.stringify({ ownerType, ownerId }),
    signal: AbortSignal.timeout(15_000),
  });
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
}

let [number, registered, failed] = [0, 0, 0];
for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) {
  number += 1;
  if (!line.trim()) continue;
  try {
    await register(line.trim());
    registered += 1;
  } catch (error) {
    failed += 1;
    console.error(`Line ${number}: ${error}`);
  }
}
console.log(`${registered} registered, ${failed} failed`);
process.exitCode = failed ? 1 : 0;
