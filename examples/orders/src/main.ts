// An orders subgraph, which keeps its orders in memory. Settings: ORGS_URL, ORGS_SERVICE_TOKEN, HOST (127.0.0.1) and PORT (4003).
// It believes `x-user-id`, so only the gateway may reach it.

import { ApolloFederationDriver, type ApolloFederationDriverConfig } from '@nestjs/apollo';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule } from '@nestjs/graphql';
import { OrgsModule } from 'orgs-client/nestjs';
import { OrdersResolver } from './orders.resolver';

const { ORGS_URL, ORGS_SERVICE_TOKEN, HOST = '127.0.0.1', PORT = '4003' } = process.env;
if (!ORGS_URL || !ORGS_SERVICE_TOKEN) {
  console.error('Set ORGS_URL and ORGS_SERVICE_TOKEN.');
  process.exit(2);
}

@Module({
  imports: [
    OrgsModule.forRoot({ url: ORGS_URL, token: ORGS_SERVICE_TOKEN }),
    GraphQLModule.forRoot<ApolloFederationDriverConfig>({
      driver: ApolloFederationDriver,
      autoSchemaFile: { federation: 2 },
      includeStacktraceInErrorResponses: false,
    }),
  ],
  providers: [OrdersResolver],
})
class AppModule {}

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
  await app.listen(Number(PORT), HOST);
  console.log(`The orders subgraph is at ${await app.getUrl()}/graphql`);
}

void main();
