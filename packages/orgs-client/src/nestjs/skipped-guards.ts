// NestJS runs no guard on a field resolver or a reference resolver, unless `fieldResolverEnhancers` lists "guards".

import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { MetadataScanner, ModulesContainer } from '@nestjs/core';
import { PermissionsGuard } from './guard';
import { requirementsOf } from './requirements';

// The keys of @nestjs/common and @nestjs/graphql. A service with only controllers does not have the second package.
const GUARDS = '__guards__';
const GRAPHQL_OPTIONS = 'GqlModuleOptions';
const PARENT_TYPE = 'graphql:resolver_type';
const IS_FIELD = 'graphql:resolve_property';
const IS_REFERENCE = 'graphql:resolve_reference';
const ROOT_TYPES: unknown[] = ['Query', 'Mutation', 'Subscription'];

type Module = ModulesContainer extends Map<string, infer One> ? One : never;

interface GraphqlOptions {
  fieldResolverEnhancers?: string[];
  include?: unknown[];
}

/** Stops the start of an application in which a guard would be skipped. */
@Injectable()
export class SkippedGuards implements OnModuleInit {
  constructor(@Inject(ModulesContainer) private readonly modules: ModulesContainer) {}

  onModuleInit(): void {
    const all = [...this.modules.values()];
    const schemas = all.flatMap((module) => (module.providers.get(GRAPHQL_OPTIONS)?.instance as GraphqlOptions | undefined) ?? []);
    const skipping = schemas.filter((options) => !options.fieldResolverEnhancers?.includes('guards'));
    const providers = skipping.flatMap((options) => [...servedBy(options, all)]).flatMap((module) => [...module.providers.values()]);
    const skipped = new Set(providers.flatMap(({ instance }) => guardedFieldResolvers(instance)));
    if (skipped.size > 0) {
      const advice = "Add fieldResolverEnhancers: ['guards'] to the options of GraphQLModule.";
      throw new Error(`NestJS would skip the permission check on ${[...skipped].join(', ')}. ${advice}`);
    }
  }
}

/** The modules whose resolvers are in a schema: those that it includes with all that they import, or else all. */
function servedBy({ include }: GraphqlOptions, all: Module[]): Set<Module> {
  const served = new Set(include?.length ? all.filter((module) => include.includes(module.metatype)) : all);
  for (const module of served) for (const imported of module.imports) served.add(imported);
  return served;
}

function guardedFieldResolvers(instance: unknown): string[] {
  const prototype = typeof instance === 'object' && instance !== null ? Object.getPrototypeOf(instance) : null;
  const resolver: unknown = prototype?.constructor;
  if (typeof resolver !== 'function') return [];
  const isSkipped = (method: object) =>
    (Reflect.getMetadata(IS_FIELD, method) || Reflect.getMetadata(IS_REFERENCE, method)) &&
    !ROOT_TYPES.includes(Reflect.getMetadata(PARENT_TYPE, method) ?? Reflect.getMetadata(PARENT_TYPE, resolver)) &&
    (requirementsOf(resolver).length > 0 || Reflect.getMetadata(GUARDS, method)?.includes(PermissionsGuard));
  const names = new MetadataScanner().getAllMethodNames(prototype).filter((name) => isSkipped(prototype[name]));
  return names.map((name) => `${resolver.name}.${name}`);
}
