import {
  DestroyRef,
  inject,
  InjectionToken,
  makeEnvironmentProviders,
  PendingTasks,
  provideEnvironmentInitializer,
} from '@angular/core'
import type { EnvironmentProviders } from '@angular/core'
import { asyncScheduler } from 'rxjs'
import type { ModelClass } from '../../model/model-class.js'
import { assertDelays, SyncError } from '../../protocol/errors.js'
import type { Transport } from '../../protocol/transport.js'
import type { Link, SyncOptions } from '../../sync/link.js'
import { assertTransport, prepareLink } from '../../sync/sync.js'
import { describeValue } from '../../values/errors.js'
import { BrowserLink } from './browser-link.js'
import { LinkSource } from './link-source.js'
import { injectOutside, schedulerFor, transportFor } from './outside-zone.js'
import { isBuilding, isOnServer } from '../platform.js'
import { ServerLink } from './server-link.js'
import { holdStability } from './stability.js'
import { injectStore } from '../store.js'

/** The options of `provideSync`: those of `sync`, with the transport. `models` may be empty if routes add them all. */
export interface SyncConfig extends SyncOptions {
  readonly transport: Transport
  /** How long a server waits for the API in all, before it renders with what it has. The default is 5,000. */
  readonly serverTimeoutMs?: number
  /** How long the link may keep a browser's app, or a spec's, from being stable at a stretch. The default is 3,000. */
  readonly stableTimeoutMs?: number
  /** Lets `ng build` call the API, so that prerendered pages contain data. By default they show their loading state. */
  readonly fetchInBuild?: boolean
}

export const LINK_SOURCE = /* @__PURE__ */ new InjectionToken<LinkSource>('LINK')

/**
 * Opens a link with the app, and closes it with the injector. The function runs in an injection context, once for each
 * app. The app is stable, and a server renders, when the loads under way are answered or cannot be.
 */
export function provideSync(config: SyncConfig | (() => SyncConfig)): EnvironmentProviders {
  const start = (): void => {
    const link = inject(LINK_SOURCE).open()
    const tasks = inject(PendingTasks, { optional: true })
    if (tasks) inject(DestroyRef).onDestroy(holdStability(link, tasks, injectOutside()))
  }
  return makeEnvironmentProviders([
    {
      provide: LINK_SOURCE,
      useFactory: () => new LinkSource(() => openLink(typeof config === 'function' ? config() : config)),
    },
    provideEnvironmentInitializer(start),
  ])
}

/**
 * Adds models to the app's link. Put it in the `providers` of a lazy route, so that its models are neither bundled nor
 * fetched before somebody goes there.
 *
 * @example
 * ```ts
 * const routes = [{ path: '', providers: [provideModels([onDemand(Invoice)])], component: Invoices }]
 * ```
 */
export function provideModels(models: readonly ModelClass[]): EnvironmentProviders {
  assertModels(models)
  return provideEnvironmentInitializer(() => injectLink().add(models))
}

/** The link that `provideSync` has opened: to log in and out, to await a write, or to show the connection's status. */
export function injectLink(): Link {
  const source = inject(LINK_SOURCE, { optional: true })
  if (source) return source.link
  throw new SyncError('BAD_OPTION', 'No link is provided. Add provideSync() to the providers.')
}

function openLink(config: SyncConfig): BrowserLink | ServerLink {
  const {
    transport,
    scheduler = asyncScheduler,
    serverTimeoutMs = 5000,
    stableTimeoutMs = 3000,
    fetchInBuild = false,
    ...rest
  } = config
  assertTransport(transport)
  assertModels(rest.models)
  assertDelays({ serverTimeoutMs, stableTimeoutMs })
  const [store, outside, onServer] = [injectStore(), injectOutside(), isOnServer()]
  const isSilent = !fetchInBuild && isBuilding()
  const options = { ...rest, scheduler: schedulerFor(scheduler, outside) }
  prepareLink(store, onServer ? { ...options, storage: undefined } : options)
  const wrapped = transportFor(transport, outside)
  const link = outside(() =>
    onServer
      ? new ServerLink(store, wrapped, options, { outside, timeoutMs: serverTimeoutMs, isSilent })
      : new BrowserLink(store, wrapped, options, stableTimeoutMs),
  )
  inject(DestroyRef).onDestroy(() => link.close())
  return link
}

function assertModels(models: unknown): void {
  if (Array.isArray(models)) return
  throw new SyncError('BAD_OPTION', `${describeValue(models)} is no list of models. Give one such as [User, Post].`)
}
