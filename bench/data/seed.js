// Writes a world straight into MongoDB in the service's stored format, since the API would need a transaction for each
// of a million events. Each server builds its own indexes when it starts.

import { Long, ObjectId } from 'mongodb';
import { auditEvents } from './history.js';
import { idOf, timeOf } from './world.js';

/** @import { Db, Document } from 'mongodb' */
/** @import { Organization } from './world.js' */

const BATCH = 5000;
const FORMAT_VERSION = 3;

/**
 * @param {import('../main.js').Bench} bench
 * @param {string} name Of a database that does not exist yet.
 * @param {Organization[]} world
 * @returns {Promise<Db>}
 */
export async function seed({ mongo }, name, world) {
  const db = mongo.client.db(name);
  // The service refuses a database that has documents and lacks this record.
  /** @type {import('mongodb').Collection<{ _id: string }>} */
  const meta = db.collection('meta');
  await meta.updateOne({ _id: 'format' }, { $setOnInsert: { version: FORMAT_VERSION } }, { upsert: true });
  /** @type {Map<Organization, string>} */
  const heads = new Map();
  await insert(db, 'org_audit_events', world, function* (org) {
    for (const event of auditEvents(org)) {
      heads.set(org, event.hash);
      yield event;
    }
  });
  await insert(db, 'organizations', world, (org) => [organization(org, heads.get(org))]);
  await insert(db, 'memberships', world, memberships);
  await insert(db, 'member_profiles', world, profiles);
  await insert(db, 'malets', world, malets);
  return db;
}

/**
 * @param {Db} db
 * @param {string} collection
 * @param {Organization[]} world
 * @param {(org: Organization) => Iterable<Document>} documentsOf
 */
async function insert(db, collection, world, documentsOf) {
  function* all() {
    for (const org of world) yield* documentsOf(org);
  }
  await insertAll(db, collection, all());
}

/**
 * @param {Db} db
 * @param {string} collection
 * @param {Iterable<Document>} documents
 */
export async function insertAll(db, collection, documents) {
  /** @type {Document[]} */
  const batch = [];
  const flush = () => db.collection(collection).insertMany(batch.splice(0));
  for (const document of documents) {
    if (batch.length === BATCH) await flush();
    batch.push(document);
  }
  await flush();
}

/**
 * @param {Organization} org
 * @param {string | undefined} auditHash
 * @returns {Document}
 */
function organization(org, auditHash) {
  return {
    _id: new ObjectId(org.id),
    orgID: `ORG-${String(org.index).padStart(6, '0')}`,
    name: org.name,
    slug: org.slug,
    description: 'Stalls, kitchens and workshops by the water, open every day of the week.',
    tagline: null,
    category: 'restaurant',
    logoUrl: `https://cdn.example.com/logos/${org.slug}.png`,
    visibility: 'PUBLIC',
    status: 'ENABLED',
    membersCount: Long.fromNumber(org.members.length),
    maletsCount: Long.fromNumber(org.malets.length),
    createdAt: timeOf(1),
    updatedAt: timeOf(1),
    nameKey: org.name.toLowerCase(),
    searchKey: org.name.toLowerCase(),
    searchKeyOf: org.name,
    createdBy: org.members[0].userId,
    metadata: null,
    settings: {
      billing: { email: null, companyName: null, taxId: null },
      notifications: { email: true, sms: false, phone: null },
    },
    webhooksCount: Long.ZERO,
    auditSequence: Long.fromNumber(org.events),
    auditHash,
    auditedAt: timeOf(org.events),
  };
}

/** @type {(org: Organization) => Document[]} */
const memberships = (org) =>
  org.members.map(({ userId, role, name, email }, seat) => ({
    _id: new ObjectId(idOf('membership', org.index, seat)),
    organizationId: new ObjectId(org.id),
    userId,
    role,
    verticalRole: null,
    customRoleIds: [],
    teams: [],
    expiresAt: null,
    joinedAt: timeOf(seat + 1),
    name,
    email,
    memberKey: `${org.id}:${userId}`,
  }));

/** @type {(kind: string, text: string) => string[]} */
const starts = (kind, text) => [...text].map((_, at) => `${kind}:${text.slice(0, at + 1).toLowerCase()}`);

/** @type {(org: Organization) => Document[]} */
const profiles = (org) =>
  memberships(org).map(({ _id, memberKey, organizationId, userId, name, email }) => ({
    _id: memberKey,
    organizationId,
    userId,
    membershipId: _id,
    name,
    email,
    terms: [...starts('a', email), ...name.split(' ').flatMap((/** @type {string} */ word) => starts('n', word))],
  }));

/** @type {(org: Organization) => Document[]} */
const malets = (org) =>
  org.malets.map((_id) => ({
    _id,
    ownerType: 'ORGANIZATION',
    ownerId: org.id,
    organizationId: new ObjectId(org.id),
    version: Long.ONE,
  }));
