// An organization that is made through Better Auth's own API, on any of its databases.

import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { admin, organization } from 'better-auth/plugins';
import { adminAc, defaultRoles, memberAc } from 'better-auth/plugins/organization/access';

export const TABLES = ['organization', 'member', 'invitation', 'team', 'teamMember', 'user'];
export const ROLES = ['--role', 'storeAdmin=ADMIN', '--role', 'customer=skip'];

export async function writeWithBetterAuth(database, { needsTables }) {
  const options = {
    database,
    baseURL: 'http://127.0.0.1',
    secret: crypto.randomUUID(),
    plugins: [admin(), organization({ teams: { enabled: true }, roles: { ...defaultRoles, storeAdmin: adminAc, customer: memberAc } })],
    emailAndPassword: { enabled: true, password: { hash: async (password) => password } },
    telemetry: { enabled: false },
    logger: { level: 'error' },
  };
  if (needsTables) await (await getMigrations(options)).runMigrations();
  const { api, $context } = betterAuth(options);
  const { internalAdapter } = await $context;

  async function signUp(name, email, fields) {
    const { headers, response } = await api.signUpEmail({ body: { name, email, password: crypto.randomUUID() }, returnHeaders: true });
    await internalAdapter.updateUser(response.user.id, fields);
    return { id: response.user.id, headers: new Headers({ cookie: headers.getSetCookie()[0].split(';')[0] }) };
  }
  const ada = await signUp('Ada "Ace" Müller', 'ada@example.com', { emailVerified: true });
  const bob = await signUp('Okafor, Bob', 'bob@example.com', { emailVerified: false });
  const cy = await signUp('Cy', 'cy@example.com', { emailVerified: true, banned: true });
  const eve = await signUp('Eve', 'eve@example.com', { emailVerified: true });

  const { headers } = ada;
  const profile = { name: 'Blue Door', slug: 'blue-door', logo: 'https://cdn.example.com/door.png', metadata: { plan: 'gold', seats: 5 } };
  const org = await api.createOrganization({ headers, body: profile });
  const organizationId = org.id;
  for (const [user, role] of [[bob, ['member', 'storeAdmin']], [cy, 'member'], [eve, 'customer']]) {
    await api.addMember({ body: { organizationId, userId: user.id, role } });
  }
  const team = await api.createTeam({ headers, body: { organizationId, name: 'Floor' } });
  await api.addTeamMember({ headers, body: { organizationId, teamId: team.id, userId: bob.id } });
  const invite = (email) => api.createInvitation({ headers, body: { organizationId, email, role: 'member' } });
  const [waiting, withdrawn] = [await invite('dee@example.com'), await invite('fay@example.com')];
  await api.cancelInvitation({ headers, body: { invitationId: withdrawn.id } });
  return { org, profile, ada, bob, cy, waiting, withdrawn };
}
