import { inject, NgZone } from '@angular/core'
import { Observable } from 'rxjs'
import type { SchedulerLike } from 'rxjs'
import type { DemandStream } from '../../protocol/queries.js'
import type { RecordApi } from '../../protocol/record-api.js'
import type { Session } from '../../protocol/transport.js'
import type { AttachingTransport } from '../../sync/attachment.js'

// With zone.js, a heartbeat or a retry inside Angular's zone would keep the app from ever being stable.

export type Outside = <T>(work: () => T) => T

export function injectOutside(): Outside {
  const zone = inject(NgZone, { optional: true })
  return (work) => (zone ? zone.runOutsideAngular(work) : work())
}

/** Runs a task in a later turn, unless the function that it returns is called first. */
export function later(outside: Outside, task: () => void, ms = 0): () => void {
  const timer = outside(() => setTimeout(task, ms))
  return () => clearTimeout(timer)
}

export function schedulerFor(scheduler: SchedulerLike, outside: Outside): SchedulerLike {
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

export function transportFor(transport: AttachingTransport, outside: Outside): AttachingTransport {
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
          activity$: api.activity$,
          isListed: (entity) => api.isListed(entity),
          takeLists: (isHanded) => api.takeLists(isHanded),
          takeLoad: (...load) => api.takeLoad(...load),
          companionsOf: (models) => api.companionsOf(models),
          group: (changes) => api.group(changes),
          isInsideHeld: (schema, id) => api.isInsideHeld(schema, id),
          localeOf: (schema) => api.localeOf(schema),
          failureOf: (entity) => api.failureOf(entity),
          ask: (question) => streamOf(() => api.ask(question)),
          lists: (...reading) => streamOf(() => api.lists(...reading)),
          read: (model, changes) => api.read(model, changes),
          noteInput: (...input) => api.noteInput(...input),
          forget: (removals) => api.forget(removals),
        }
        return { api: apiOutside, Requests }
      }),
    load: transport.load && ((model, params) => streamOf(() => transport.load!(model, params))),
  }
}
