import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A folder that goes with the scope. */
export async function tempFolder(scope) {
  const folder = await mkdtemp(join(tmpdir(), 'orgs-interop-'));
  scope.defer(() => rm(folder, { recursive: true, force: true, maxRetries: 10 }));
  return folder;
}
