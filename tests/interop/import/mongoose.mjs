// The data of a NestJS Organizations service, written by Mongoose.

import mongoose, { Schema } from 'mongoose';

const { ObjectId, Mixed } = Schema.Types;
const WEEK_MS = 7 * 24 * 3600 * 1000;

const COLLECTIONS = {
  organizations: {
    orgID: String, name: String, slug: String, description: String, category: String, maletsCount: Number, metadata: Mixed,
    settings: new Schema({ billing: { email: String, taxId: String }, notifications: { email: { type: Boolean, default: true }, sms: Boolean } }),
  },
  // One collection names its organization by an ObjectId, and the next by a string.
  memberships: { organizationId: ObjectId, userId: String, role: String, verticalRole: String, joinedAt: { type: Date, default: Date.now } },
  invitations: { organizationId: String, email: String, role: String, status: String, token: String, invitedBy: String, expiresAt: Date },
  org_audit_events: { organizationId: String, eventType: String, actorId: String, targetUserId: String, metadata: Mixed },
  malets: { name: String, ownerType: String, ownerId: String },
  webhook_subscriptions: { organizationId: ObjectId, name: String, url: String, events: [String], secret: String, isActive: Boolean },
};

export async function writeWithMongoose(uri) {
  const connection = await mongoose.createConnection(uri).asPromise();
  const models = Object.entries(COLLECTIONS).map(([name, fields]) => [name, connection.model(name, new Schema(fields, { timestamps: true }), name)]);
  const add = (name, fields) => Object.fromEntries(models)[name].create(fields);
  try {
    const org = await add('organizations', {
      orgID: 'ORG-7K2M9Q', name: 'Café "Lumière", Lyon', slug: 'cafe-lumiere', description: 'Two lines,\nof text', category: 'restaurant', maletsCount: 1,
      metadata: { seats: 42, rating: 4.5, tags: ['terrace'] }, settings: { billing: { email: 'accounts@example.com', taxId: '0042' } },
    });
    const organizationId = org.id;
    await add('memberships', { organizationId, userId: 'ada', role: 'OWNER' });
    const cook = await add('memberships', { organizationId, userId: 'bob', role: 'MEMBER', verticalRole: 'KITCHEN' });
    const expiresAt = new Date(Date.now() + WEEK_MS);
    const { token } = await add('invitations', { organizationId, email: 'Dee@Example.com', role: 'ADMIN', status: 'PENDING', token: crypto.randomUUID(), invitedBy: 'ada', expiresAt });
    await add('org_audit_events', { organizationId, eventType: 'ORG_CREATED', actorId: 'ada', metadata: { name: org.name } });
    await add('org_audit_events', { organizationId, eventType: 'MEMBER_JOINED', actorId: 'bob', targetUserId: 'bob' });
    const malet = await add('malets', { name: 'Terrace', ownerType: 'ORGANIZATION', ownerId: organizationId });
    await add('webhook_subscriptions', { organizationId, name: 'ERP', url: 'https://erp.example.com/hook', events: ['ORDER_CREATED', 'MEMBER_JOINED'], secret: 'old', isActive: true });
    return { org, cook, token, malet };
  } finally {
    await connection.close();
  }
}
