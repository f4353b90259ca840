// NestJS runs no guard on a field resolver or a reference resolver, unless `fieldResolverEnhancers` lists "guards".
// It never runs one on a method that is neither a resolver nor a route.

import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { MetadataScanner, ModulesContainer } from '@nestjs/core';
import { PermissionsGuard } from './guard';
import { requirementsOf } from './requirements';

// The keys of @nestjs/common and @nestjs/graphql. A service with only controllers does not have the second package.
const GUARDS = '__guards__';
const ROUTE = 'path';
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

/** Stops an application from starting if NestJS would skip one of its permission checks. */
@Injectable()
export class SkippedGuards implements OnModuleInit {
  constructor(@Inject(ModulesContainer) private readonly modules: ModulesContainer) {}

  onModuleInit(): void {
    const all = [...this.modules.values()];
    const classes = all.flatMap((module) => [...module.providers.values(), ...module.controllers.values()]);
    const plain = new Set(classes.flatMap(({ instance }) => guardedPlainCode(instance)));
    if (plain.size > 0) {
      throw new Error(`NestJS would skip the permission check on ${[...plain].join(', ')}. Put RequirePermission on a resolver or a route.`);
    }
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

/**
 * The modules whose resolvers are in a schema: those in `include` and all that they import or, without `include`, every
 * module.
 */
function servedBy({ include }: GraphqlOptions, all: Module[]): Set<Module> {
  const served = new Set(include?.length ? all.filter((module) => include.includes(module.metatype)) : all);
  for (const module of served) for (const imported of module.imports) served.add(imported);
  return served;
}

/** The class of an instance, and its methods by name. A provider that is a plain value has neither. */
function partsOf(instance: unknown): { type: { name: string }; methods: [string, object][] } {
  const prototype = typeof instance === 'object' && instance !== null ? Object.getPrototypeOf(instance) : null;
  if (typeof prototype?.constructor !== 'function') return { type: Object, methods: [] };
  return { type: prototype.constructor, methods: new MetadataScanner().getAllMethodNames(prototype).map((name) => [name, prototype[name]]) };
}

/**
 * Names the methods that have `RequirePermission` but are neither resolvers nor routes. If the class has the decorator and
 * only such methods, it names the class.
 */
function guardedPlainCode(instance: unknown): string[] {
  const { type, methods } = partsOf(instance);
  const plain = methods.filter(([, method]) => ![ROUTE, PARENT_TYPE, IS_FIELD, IS_REFERENCE].some((key) => Reflect.hasMetadata(key, method)));
  if (plain.length > 0 && plain.length === methods.length && requirementsOf(type).length > 0) return [type.name];
  return plain.filter(([, method]) => requirementsOf(method).length > 0).map(([name]) => `${type.name}.${name}`);
}

function guardedFieldResolvers(instance: unknown): string[] {
  const { type: resolver, methods } = partsOf(instance);
  const isSkipped = (method: object) =>
    (Reflect.getMetadata(IS_FIELD, method) || Reflect.getMetadata(IS_REFERENCE, method)) &&
    !ROOT_TYPES.includes(Reflect.getMetadata(PARENT_TYPE, method) ?? Reflect.getMetadata(PARENT_TYPE, resolver)) &&
    (requirementsOf(resolver).length > 0 || Reflect.getMetadata(GUARDS, method)?.includes(PermissionsGuard));
  return methods.filter(([, method]) => isSkipped(method)).map(([name]) => `${resolver.name}.${name}`);
}
