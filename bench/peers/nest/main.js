// The baseline: the subgraph as a team would write it in NestJS, on Fastify, the faster of Nest's two platforms.

import 'reflect-metadata';
import { readFileSync } from 'node:fs';
import {
  ApolloServerPluginCacheControlDisabled,
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { ApolloFederationDriver } from '@nestjs/apollo';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule } from '@nestjs/graphql';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Context } from './context.js';
import { connect } from './models.js';
import { PERMISSIONS } from './permissions.js';
import { resolvers } from './resolvers.js';

const schema = readFileSync(new URL('schema.graphql', import.meta.url), 'utf8');

const graphql = GraphQLModule.forRoot({
  driver: ApolloFederationDriver,
  typeDefs: `${schema}\nenum Permission { ${PERMISSIONS.join(' ')} }`,
  context: (/** @type {import('node:http').IncomingMessage} */ request) => new Context(request.headers),
  // These are on by default or by environment, and the first two do work for every field.
  plugins: [
    ApolloServerPluginCacheControlDisabled(),
    ApolloServerPluginInlineTraceDisabled(),
    ApolloServerPluginUsageReportingDisabled(),
  ],
});

class AppModule {}
Module({ imports: [graphql], providers: resolvers })(AppModule);

await connect();
const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: ['error', 'warn'] });
await app.listen(0, '127.0.0.1');
