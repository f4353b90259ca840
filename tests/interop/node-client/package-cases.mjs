import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { run, tsc } from '../support/packed-client.mjs';

const OWN_CATALOG = `
import { OrgsClient } from 'orgs-client';
import { Permission, RequirePermission } from 'orgs-client/nestjs';

declare module 'orgs-client' {
  interface Catalog { permission: 'MANAGE_APPOINTMENTS' | 'MANAGE_MEMBERS' }
}

RequirePermission('MANAGE_APPOINTMENTS');
RequirePermission(Permission.MANAGE_MEMBERS);
// @ts-expect-error
RequirePermission('MANAGE_APOINTMENTS');
// @ts-expect-error
new OrgsClient({ url: '', token: '' }).allows({ userId: '', orgId: '', permission: Permission.ACCESS_KDS });
`;

export function packageCases(stage) {
  test('the client loads without a framework, and is one and the same to CommonJS and ES modules', async () => {
    assert.equal(stage.exportsAlone, 'OrgsClient,OrgsError,Permission\n');
    const script = `
      import { createRequire } from 'node:module';
      import { OrgsClient } from 'orgs-client';
      import { OrgsModule, Permission, PermissionsGuard, RequirePermission } from 'orgs-client/nestjs';
      const required = createRequire(import.meta.url)('orgs-client/nestjs');
      console.log(OrgsClient === required.OrgsClient && PermissionsGuard === required.PermissionsGuard);`;
    await writeFile(join(stage.project, 'both.mjs'), script);
    assert.equal(await run(stage.project, process.execPath, 'both.mjs'), 'true\n');
  });

  test('Permission has exactly the names of the built-in catalog', async () => {
    const { OrgsClient, Permission } = stage.require('orgs-client');
    const { permissions } = await new OrgsClient(stage.options).catalog();
    assert.deepEqual(Object.entries(Permission), permissions.map(({ name }) => [name, name]));
  });

  for (const [file, module, resolution] of [['own.mts', 'node16', 'node16'], ['own.ts', 'commonjs', 'node10']]) {
    test(`the compiler holds a platform to its own catalog's names, with the resolution ${resolution}`, async () => {
      await writeFile(join(stage.project, file), OWN_CATALOG);
      const flags = ['--noEmit', '--strict', '--skipLibCheck', '--target', 'es2022', '--module', module, '--moduleResolution', resolution];
      assert.equal(await tsc(stage.project, file, ...flags), '');
    });
  }
}
