// What a client might send to pass for someone else.
import { randomUUID } from 'node:crypto';

/** The real gateway secret, so that a proxy which passed it on would be believed. */
export const SECRET = randomUUID();

export const FORGED = {
  'x-user-id': 'boss',
  'x-user-email': 'boss@example.com',
  'x-user-name': 'Boss',
  'x-user-privileged': 'true',
  'x-org-role': 'OWNER',
  'x-org-permissions': 'DELETE_ORG',
  'x-gateway-secret': SECRET,
};

/** The forged headers as a list of names and values, with each name respelt. */
const forgedAs = (respell) => Object.entries(FORGED).flatMap(([name, value]) => [respell(name), value]);
export const REPEATED = [...forgedAs((name) => name), ...forgedAs((name) => name.toUpperCase())];
export const ALIASES = ['_', '.'].flatMap((mark) => [
  ...forgedAs((name) => name.replaceAll('-', mark)),
  ...forgedAs((name) => name.replace(/-(?=\w+$)/, mark)),
  `x${mark}org${mark}id`,
  'another',
]);

/** The identity headers of a request that a server got, in any spelling. Node joins repeated ones with commas. */
export const identityIn = ({ headers, trailers }) =>
  Object.fromEntries([...Object.entries(headers), ...Object.entries(trailers)].filter(([name]) => /^x.(user|org|gateway)./.test(name)));
