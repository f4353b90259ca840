import { type ConfigurableModuleAsyncOptions, ConfigurableModuleBuilder, Global, Module } from '@nestjs/common';
import { OrgsClient } from '../client';
import type { OrgsOptions } from '../transport';
import { PermissionsGuard } from './guard';
import { SkippedGuards } from './skipped-guards';

/** The options of `OrgsModule.forRootAsync`: `useFactory` with `inject`, `useClass` or `useExisting`, and `imports`. */
export type OrgsAsyncOptions = ConfigurableModuleAsyncOptions<OrgsOptions, 'createOrgsOptions'>;

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } = new ConfigurableModuleBuilder<OrgsOptions>()
  .setClassMethodName('forRoot')
  .setFactoryMethodName('createOrgsOptions')
  .build();

/** Provides `OrgsClient` and the guard to every module. Import it once, with `forRoot` or `forRootAsync`. */
@Global()
@Module({
  providers: [
    { provide: OrgsClient, inject: [MODULE_OPTIONS_TOKEN], useFactory: (options: OrgsOptions) => new OrgsClient(options) },
    PermissionsGuard,
    SkippedGuards,
  ],
  exports: [OrgsClient, PermissionsGuard],
})
export class OrgsModule extends ConfigurableModuleClass {}
