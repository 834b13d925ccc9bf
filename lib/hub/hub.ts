import { once } from 'node:events'
import { createServer } from 'node:http'
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { destination, pino } from 'pino'
import { DEFAULT_LOG_SIZE, HubCore } from '../hub-core/hub-core.js'
import type { Grant, Policy } from '../hub-core/policy.js'
import { DEFAULT_SPACE } from '../protocol/messages.js'
import { describeValue, messageOf } from '../values/errors.js'
import { HubError } from './errors.js'
import { Gateway } from './gateway.js'
import type { GatewayOptions } from './gateway.js'
import { limitsOf, wholeNumber } from './limits.js'
import type { Limits } from './limits.js'
import type { Logger } from './logger.js'
import { isLoopback } from './origin.js'
import { serverSpace } from './server-space.js'
import type { ServerSpace } from './server-space.js'
import type { SqlDriver } from './sql/driver.js'
import { openPostgres } from './sql/postgres.js'
import { migrate } from './sql/schema.js'
import { SqlDatabase } from './sql/sql-database.js'
import { openSqlite } from './sql/sqlite.js'

export interface HubOptions<G extends Grant = Grant> extends Policy<G>, GatewayOptions {
  /** A SQLite file, or a `postgres://` URL. */
  readonly db: string
  /** A server of yours to take WebSockets from. Without it the hub listens by itself. */
  readonly server?: Pick<Server, 'on' | 'off' | 'address'>
  /** Only WebSockets to this path are taken. The default is all. */
  readonly path?: string
  /** The default is 0, which picks a free one. */
  readonly port?: number
  /** The default is 127.0.0.1. */
  readonly host?: string
  readonly limits?: Partial<Limits>
  /** The commits that each space's log keeps. The default is 10,000. */
  readonly logSize?: number
  /** How often to look for commits of other processes that were not announced. The default is 1,000. */
  readonly pollMs?: number
  /** The default writes warnings and errors to stderr, as JSON lines. */
  readonly logger?: Logger
}

export interface Hub {
  /** Where clients connect, once the server is listening. */
  readonly url: string
  space(name?: string): ServerSpace
  /** Whether the database answers. A hub that listens by itself serves this at `/health`. */
  health(): Promise<{ readonly ok: boolean; readonly connections: number }>
  /** Makes clients authenticate again, after their rights have changed: all, or those of one identity. */
  reauthenticate(identity?: string): void
  /** Finishes the commits that have begun, then lets the clients go and closes the database. */
  close(): Promise<void>
}

const STOP_MS = 10_000

export async function createHub<G extends Grant = Grant>(options: HubOptions<G>): Promise<Hub> {
  const { host = '127.0.0.1', path, logger = pino({ level: 'warn' }, destination({ dest: 2, sync: true })) } = options
  const limits = limitsOf(options.limits)
  const port = wholeNumber('port', options.port ?? 0, 0, 65_535)
  const pollMs = wholeNumber('pollMs', options.pollMs ?? 1000, 1)
  const logSize = wholeNumber('logSize', options.logSize ?? DEFAULT_LOG_SIZE, 1)
  if (!isLoopback(host) && !options.authenticate && !options.allowAnonymous) {
    const cure = 'Add an authenticate hook or, if that is meant, set allowAnonymous (--allow-anonymous).'
    throw new HubError('BAD_OPTION', `Anyone who can reach ${host} could read and write everything. ${cure}`)
  }

  const onError = (error: unknown): void =>
    logger.error(
      { reason: messageOf(error), code: (error as { code?: unknown })?.code },
      'the database or a hook failed',
    )
  let refresh: (space?: string) => void = () => undefined
  const driver = await openDriver(options.db, (space) => refresh(space), onError)
  const core = new HubCore(new SqlDatabase(driver), onError, logSize)
  const gateway = new Gateway(core, options, limits, logger)
  refresh = (space) => core.refresh(space)
  const poll = setInterval(refresh, pollMs).unref()
  let closing: Promise<void> | undefined

  const serve = ({ url }: IncomingMessage, response: ServerResponse): void => {
    if (pathOf(url) !== '/health') {
      return void response
        .writeHead(404, { 'content-type': 'text/plain' })
        .end('This is an entity hub. Connect with a WebSocket.\n')
    }
    void hub
      .health()
      .then((health) =>
        response.writeHead(health.ok ? 200 : 503, { 'content-type': 'application/json' }).end(JSON.stringify(health)),
      )
  }
  const own = options.server ? undefined : createServer(serve)
  const server = options.server ?? own!
  const upgrade = (request: IncomingMessage, stream: Duplex, head: Buffer): void => {
    if (path === undefined || pathOf(request.url) === path) gateway.upgrade(request, stream, head)
    else if (own) stream.destroy()
  }
  server.on('upgrade', upgrade)

  const close = async (): Promise<void> => {
    clearInterval(poll)
    refresh = () => undefined
    gateway.pause()
    own?.close()
    for (const start = Date.now(); core.isBusy && Date.now() - start < STOP_MS;) await sleep(5)
    await gateway.close()
    server.off('upgrade', upgrade)
    own?.closeAllConnections()
    await driver.close()
  }
  let lastUrl = ''
  const hub: Hub = {
    get url() {
      const bound = server.address() as AddressInfo | null
      return (lastUrl = bound
        ? `ws://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}${path ?? ''}`
        : lastUrl)
    },
    space: (name = DEFAULT_SPACE) => serverSpace(core, name, () => !closing),
    async health() {
      const answers = Promise.resolve(core.database.read(DEFAULT_SPACE, () => !closing))
      return { ok: await answers.catch(() => false), connections: gateway.connections }
    },
    reauthenticate: (identity) => gateway.reauthenticate(identity),
    close: () => (closing ??= close()),
  }

  try {
    if (own) await once(own.listen(port, host), 'listening')
  } catch (error) {
    await hub.close()
    throw new HubError('BAD_OPTION', `The hub cannot listen on ${host}:${port}. ${messageOf(error)}`)
  }
  lastUrl = hub.url
  return hub
}

function pathOf(url = ''): string {
  return url.split('?')[0]!
}

async function openDriver(
  db: unknown,
  onCommit: (space?: string) => void,
  onError: (error: unknown) => void,
): Promise<SqlDriver> {
  const scheme = typeof db === 'string' ? /^(\w+):\/\//.exec(db)?.[1] : undefined
  const isPostgres = scheme === 'postgres' || scheme === 'postgresql'
  if (typeof db !== 'string' || db === '' || (scheme && !isPostgres)) {
    throw new HubError(
      'BAD_OPTION',
      `${scheme ? `${scheme}://` : describeValue(db)} is no database. Give a SQLite file or a postgres:// URL.`,
    )
  }
  let driver: SqlDriver | undefined
  try {
    driver = isPostgres ? openPostgres(db, onCommit, onError) : openSqlite(db)
    await migrate(driver.db)
    return driver
  } catch (error) {
    await driver?.close()
    // A URL may hold a password, so it is not repeated.
    throw error instanceof HubError
      ? error
      : new HubError('BAD_DATABASE', `${isPostgres ? 'PostgreSQL' : db} cannot be opened. ${messageOf(error)}`)
  }
}
