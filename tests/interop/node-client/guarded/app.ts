// An application with the guard in every place where it can stand. Each handler answers with the ids that were checked.

import { ApolloFederationDriver } from '@nestjs/apollo';
import { All, Controller, Get, Injectable, Module, type Type, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Args, Directive, Field, GraphQLModule, InputType, ObjectType, Query, ResolveField, ResolveReference, Resolver } from '@nestjs/graphql';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Checked, type CheckedIds, OrgsModule, type OrgsOptions, Permission, PermissionsGuard, RequirePermission, UserId } from 'orgs-client/nestjs';

@InputType()
class Place {
  @Field({ nullable: true }) orgId?: string;
  @Field({ nullable: true }) maletId?: string;
}

@ObjectType()
@Directive('@key(fields: "id")')
class Till {
  @Field() id!: string;
}

const optional = { nullable: true };

@Resolver()
@UseGuards(PermissionsGuard)
class Queries {
  @UseGuards(PermissionsGuard)
  @RequirePermission(Permission.ACCESS_KDS)
  @Query(() => String, optional)
  queue(@Checked() ids: CheckedIds, @Args('orgId', optional) orgId?: string, @Args('input', optional) input?: Place) {
    return JSON.stringify({ ...ids, hasArguments: Boolean(orgId ?? input) || undefined });
  }

  @Query(() => String, optional)
  @RequirePermission(Permission.VIEW_ORDERS, { malet: (args) => args.input.maletId })
  onMalet(@Checked() ids: CheckedIds, @Args('input', optional) input?: Place) {
    return input && JSON.stringify(ids);
  }

  @RequirePermission(Permission.ACCESS_KDS)
  @Query(() => String, optional)
  create(@Checked('orgId') orgId: string, @Args('places', { type: () => [Place] }) places: Place[]) {
    return places && orgId;
  }

  @RequirePermission(Permission.VIEW_ORDERS, { malet: () => Promise.reject(new TypeError('fetch failed')) })
  @Query(() => String, optional)
  lookupFails() {
    return 'open';
  }

  @Query(() => String, optional)
  forgotten() {
    return 'open';
  }

  @RequirePermission('VIEW_ODRERS')
  @Query(() => String, optional)
  misspelt() {
    return 'open';
  }
}

@Resolver(() => Till)
export class TillFields {
  @Query(() => [Till])
  tills(@Args('ids', { type: () => [String] }) ids: string[]) {
    return ids.map((id) => ({ id }));
  }

  @Query(() => Till)
  tillOf(@Args('org') orgId: string) {
    return { id: 'front', orgId };
  }

  @Query(() => String, optional)
  me(@UserId() userId: string) {
    return userId;
  }

  @RequirePermission(Permission.VIEW_ORDERS, { malet: (_, till) => till.id })
  @ResolveField(() => String, optional)
  takings(@Checked('maletId') maletId: string) {
    return maletId;
  }
}

@Resolver(() => Till)
@RequirePermission(Permission.VIEW_ORDERS, { malet: (reference) => reference.id })
export class TillReferences {
  @ResolveReference()
  find(@Checked('maletId') id: string) {
    return { id };
  }
}

@Resolver(() => Till)
export class TillMargins {
  @RequirePermission(Permission.VIEW_ANALYTICS)
  @ResolveField(() => String, optional)
  margin(@Checked('orgId') orgId: string) {
    return orgId;
  }
}

@Injectable()
export class Cleaner {
  @RequirePermission(Permission.DELETE_ORG)
  wipe() {}
}

@Injectable()
@RequirePermission(Permission.DELETE_ORG)
export class Shredder {
  shred() {}
}

@RequirePermission(Permission.VIEW_ANALYTICS)
class ForMembers {}

@Controller()
class Routes extends ForMembers {
  @All(['report', 'orgs/:orgId/report'])
  report(@Checked() ids: CheckedIds) {
    return ids;
  }

  @RequirePermission(Permission.MANAGE_ORDERS, { malet: (args) => args.maletId })
  @All(['refund', 'malets/:maletId/refund'])
  refund(@Checked() ids: CheckedIds) {
    return ids;
  }
}

@Controller('kitchen')
@RequirePermission(Permission.ACCESS_KDS)
class Kitchen extends ForMembers {
  @Get()
  @RequirePermission(Permission.VIEW_ANALYTICS)
  show() {
    return {};
  }
}

interface Setup {
  platform: 'express' | 'fastify';
  options: OrgsOptions;
  fieldResolverEnhancers: 'guards'[];
  resolvers: Type[];
}

export async function start({ platform, options, fieldResolverEnhancers, resolvers }: Setup) {
  const orgs = platform === 'express' ? OrgsModule.forRoot(options) : OrgsModule.forRootAsync({ useFactory: async () => options });
  const graphql = GraphQLModule.forRoot({ driver: ApolloFederationDriver, autoSchemaFile: { federation: 2 }, fieldResolverEnhancers });

  // It does not import OrgsModule itself.
  @Module({ providers: [Queries, ...resolvers], controllers: [Routes, Kitchen] })
  class Feature {}

  @Module({ imports: [orgs, graphql, Feature] })
  class App {}

  const adapter = platform === 'express' ? new ExpressAdapter() : new FastifyAdapter();
  const app = await NestFactory.create(App, adapter, { logger: false, abortOnError: false, forceCloseConnections: true });
  await app.listen(0, '127.0.0.1').catch(async (error: unknown) => {
    await app.close();
    throw error;
  });
  return app;
}
