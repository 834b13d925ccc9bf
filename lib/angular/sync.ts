import {
  DestroyRef,
  inject,
  InjectionToken,
  makeEnvironmentProviders,
  NgZone,
  PendingTasks,
  provideEnvironmentInitializer,
} from '@angular/core'
import type { EnvironmentProviders } from '@angular/core'
import { asyncScheduler, Observable } from 'rxjs'
import type { SchedulerLike } from 'rxjs'
import { SyncError } from '../protocol/errors.js'
import type { DemandStream } from '../protocol/queries.js'
import type { RecordApi } from '../protocol/record-api.js'
import type { Session, Transport } from '../protocol/transport.js'
import type { AttachingTransport } from '../sync/attachment.js'
import type { Link, SyncOptions } from '../sync/link.js'
import type { StoreLink } from '../sync/store-link.js'
import { assertTransport, sync } from '../sync/sync.js'
import { isOnServer } from './platform.js'
import { delayRendering } from './server-wait.js'
import { injectStore } from './store.js'

export interface SyncConfig extends SyncOptions {
  readonly transport: Transport
}

type Outside = <T>(work: () => T) => T

const LINK = /* @__PURE__ */ new InjectionToken<Link>('LINK')

/**
 * Opens a link with the app, and closes it with the injector. The function runs in an injection context, once for each
 * app. A server renders when the first state and the answers to its on-demand queries are in or cannot be had, and
 * uses no storage.
 */
export function provideSync(config: SyncConfig | (() => SyncConfig)): EnvironmentProviders {
  const open = (): Link => {
    const {
      transport,
      storage,
      scheduler = asyncScheduler,
      ...options
    } = typeof config === 'function' ? config() : config
    assertTransport(transport)
    const [store, zone, onServer] = [injectStore(), inject(NgZone, { optional: true }), isOnServer()]
    // With zone.js, a heartbeat or a retry inside the zone would keep the app from ever being stable.
    const outside: Outside = (work) => (zone ? zone.runOutsideAngular(work) : work())
    const link = outside(() =>
      sync(store, transportFor(transport, outside), {
        ...options,
        scheduler: schedulerFor(scheduler, outside),
        storage: onServer ? undefined : storage,
        refreshOn: onServer ? undefined : options.refreshOn,
      }),
    )
    inject(DestroyRef).onDestroy(() => link.close())
    if (onServer) {
      delayRendering((link as StoreLink).events, inject(PendingTasks), (task) => outside(() => setTimeout(task)))
    }
    return link
  }
  return makeEnvironmentProviders([
    { provide: LINK, useFactory: open },
    provideEnvironmentInitializer(() => void inject(LINK)),
  ])
}

export function injectLink(): Link {
  const link = inject(LINK, { optional: true })
  if (link) return link
  throw new SyncError('BAD_OPTION', 'No link is provided. Add provideSync() to the providers.')
}

function schedulerFor(scheduler: SchedulerLike, outside: Outside): SchedulerLike {
  return {
    now: () => scheduler.now(),
    schedule: (...args: Parameters<SchedulerLike['schedule']>) => outside(() => scheduler.schedule(...args)),
  } as SchedulerLike
}

/** A query is subscribed inside the zone, and sending its demand may start a timer of the transport's. */
function sessionFor(session: Session, outside: Outside): Session {
  const { demand$ } = session
  if (!demand$) return session
  const outside$: DemandStream = new Observable((subscriber) =>
    demand$.subscribe((demand) => outside(() => subscriber.next(demand))),
  )
  // The session's getters must stay getters, since a transport reads them anew for each connection.
  const own = Object.getOwnPropertyDescriptors({ demand$: outside$ })
  return Object.defineProperties({} as Session, { ...Object.getOwnPropertyDescriptors(session), ...own })
}

function transportFor(transport: AttachingTransport, outside: Outside): AttachingTransport {
  const streamOf = <T>(make: () => Observable<T>): Observable<T> =>
    new Observable((subscriber) => {
      const subscription = outside(() =>
        make().subscribe({
          next: (value) => subscriber.next(value),
          error: (error) => subscriber.error(error),
          complete: () => subscriber.complete(),
        }),
      )
      // Closing a socket may start a timer too.
      return () => outside(() => subscription.unsubscribe())
    })
  const { echoes, perRecord, space } = transport
  return {
    echoes,
    perRecord,
    space,
    open: (session) => streamOf(() => transport.open(sessionFor(session, outside))),
    send: (batch) => outside(() => transport.send(batch)),
    control: transport.control && ((command) => outside(() => transport.control!(command))),
    attach:
      transport.attach &&
      ((held) => {
        const { api, Requests } = transport.attach!(held)
        const apiOutside: RecordApi = {
          companionsOf: (models) => api.companionsOf(models),
          group: (changes) => api.group(changes),
          isInsideHeld: (schema, id) => api.isInsideHeld(schema, id),
          failureOf: (entity) => api.failureOf(entity),
          ask: (question) => streamOf(() => api.ask(question)),
          lists: (listener) => streamOf(() => api.lists(listener)),
          read: (model, changes) => api.read(model, changes),
          noteInput: (...input) => api.noteInput(...input),
          forget: (removals) => api.forget(removals),
        }
        return { api: apiOutside, Requests }
      }),
    load: transport.load && ((model, params) => streamOf(() => transport.load!(model, params))),
  }
}
