// The Mongoose models, with an index for each query and no others to slow the writes.

import mongoose, { Schema } from 'mongoose';

/** @typedef {import('mongoose').Types.ObjectId} Id */
/** @typedef {{ _id: Id, name: string, visibility: string, status: string }} Organization */
/** @typedef {{ _id: Id, organizationId: Id, userId: string, role: string, expiresAt: Date | null }} Membership */
/** @typedef {{ _id: string, organizationId: Id | null }} Malet */

const { ObjectId, Mixed } = Schema.Types;

/** Reads fetch only what the schema can return or a check needs. */
export const ORGANIZATION_FIELDS = 'name slug description logoUrl visibility status membersCount createdAt';
export const MEMBERSHIP_FIELDS = 'organizationId userId role expiresAt joinedAt';

/** @type {(name: string, collection: string, schema: Schema) => import('mongoose').Model<any>} */
const model = (name, collection, schema) => mongoose.model(name, schema, collection);

/** @type {import('mongoose').Model<Organization>} */
export const Organizations = model(
  'Organization',
  'organizations',
  new Schema({
    name: String,
    slug: String,
    description: String,
    logoUrl: String,
    visibility: String,
    status: String,
    membersCount: Number,
    createdAt: Date,
  }),
);

/** @type {import('mongoose').Model<Membership>} */
export const Memberships = model(
  'Membership',
  'memberships',
  new Schema({ organizationId: ObjectId, userId: String, role: String, expiresAt: Date, joinedAt: Date })
    .index({ organizationId: 1, userId: 1 }, { unique: true })
    .index({ organizationId: 1, _id: 1 })
    .index({ userId: 1, _id: 1 }),
);

/** @type {import('mongoose').Model<Malet>} */
export const Malets = model('Malet', 'malets', new Schema({ _id: String, organizationId: ObjectId }));

export const AuditEvents = model(
  'AuditEvent',
  'org_audit_events',
  new Schema({
    organizationId: ObjectId,
    eventType: String,
    actorId: String,
    targetUserId: String,
    metadata: Mixed,
    createdAt: Date,
  }).index({ organizationId: 1, createdAt: -1 }),
);

/** Resolves once the indexes exist. */
export async function connect() {
  await mongoose.connect(String(process.env.MONGODB_URI), { dbName: process.env.DATABASE });
  await Promise.all([Organizations, Memberships, Malets, AuditEvents].map((each) => each.init()));
}
