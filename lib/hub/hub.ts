import { AsyncLocalStorage } from 'node:async_hooks'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Duplex } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import type { CoreSettings } from '../hub-core/core-settings.js'
import { HubError } from '../hub-core/errors.js'
import type { HookScope } from '../hub-core/hook-scope.js'
import { HubCore } from '../hub-core/hub-core.js'
import { modelsOf } from '../hub-core/models/hub-models.js'
import type { Grant } from '../hub-core/policy.js'
import { DEFAULT_SPACE } from '../protocol/messages.js'
import { messageOf } from '../values/errors.js'
import { fillDefaults } from './fill-defaults.js'
import { Gateway } from './gateway.js'
import { settingsOf } from './hub-options.js'
import type { HubOptions } from './hub-options.js'
import { LoadPacer } from './load-pacer.js'
import { RecordMigration } from './record-migration.js'
import { serverSpace } from './server-space.js'
import type { ServerSpace } from './server-space.js'
import { openDriver } from './sql/open-driver.js'
import { SqlDatabase } from './sql/sql-database.js'
import { pathOf, takeUpgrades } from './upgrades.js'
import { startUpkeep } from './upkeep.js'

/** A running sync server, as `createHub` returns it. */
export interface Hub {
  /** Where clients connect, once the server is listening. It is empty with `noServer`. */
  readonly url: string
  /** Lets the server's own code read and write one space (one tenant's data). The default is the space `'default'`. */
  space(name?: string): ServerSpace
  /** Whether the database answers. A hub that listens by itself serves this at `/health`. */
  health(): Promise<{ readonly ok: boolean; readonly connections: number }>
  /** Takes a WebSocket from the `upgrade` event of a server of yours, whatever its path. */
  handleUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void
  /** Makes clients authenticate again, after their rights have changed: all, or those of one identity. */
  reauthenticate(identity?: string): void
  /** Finishes the commits that have begun, then lets the clients go and closes the database. */
  close(): Promise<void>
}

const STOP_MS = 10_000

/**
 * Starts a sync server on Node, which keeps its records in SQLite or PostgreSQL. Clients connect to it with
 * `webSocketTransport`.
 *
 * @example
 * ```ts
 * const hub = await createHub({ db: 'app.sqlite', port: 8787, models: [User, Post] })
 * console.log(hub.url)
 * await hub.close()
 * ```
 */
export async function createHub<G extends Grant = Grant>(options: HubOptions<G>): Promise<Hub> {
  const { host, port, logger, limits, version, ...settings } = settingsOf(options)
  const { path } = options
  const onError = (error: unknown): void =>
    logger.error(
      { reason: messageOf(error), code: (error as { code?: unknown })?.code },
      'the database or a hook failed',
    )
  const models = modelsOf(options, (reason) => logger.warn({ reason }, 'a model or a rule has a fault'))
  let refresh: (space?: string) => void = () => undefined
  const driver = await openDriver(options.db, (space) => refresh(space), onError)
  const database = new SqlDatabase(driver, version, logger)
  try {
    await new RecordMigration(database, options.migrate, logger).run()
    await fillDefaults(database, models, settings)
    await database.buildIndexes(models?.indexes.all ?? [])
  } catch (error) {
    await driver.close()
    throw error
  }

  const scopes = new AsyncLocalStorage<HookScope>()
  const currentScope = (): HookScope | undefined => (scopes.getStore()?.isOpen ? scopes.getStore() : undefined)
  const coreSettings: Partial<CoreSettings> = {
    logBytes: settings.logBytes,
    maxMemoryBytes: limits.maxMemoryBytes,
    hookTimeoutMs: limits.hookTimeoutMs,
    queryLimits: limits,
    pacer: new LoadPacer(driver.parallelReads),
    digest: (text) => createHash('sha256').update(text).digest('base64url').slice(0, 22),
    inScope: (scope, hook) => scopes.run(scope, hook),
  }
  const core = new HubCore(database, onError, settings.logSize, coreSettings, models)
  const gateway = new Gateway(core, options, limits, logger)
  refresh = (space) => (space === undefined ? core.spaceNames : [space]).forEach((name) => core.refresh(name))
  const stopUpkeep = startUpkeep(core, database, settings.pollMs, settings.forgetClientsAfterMs)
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
  const own = options.server || options.noServer ? undefined : createServer(serve)
  const server = options.server ?? own
  const handleUpgrade = gateway.upgrade.bind(gateway)
  const stopUpgrades = server && takeUpgrades(server, path, handleUpgrade)

  const close = async (): Promise<void> => {
    stopUpkeep()
    refresh = () => undefined
    gateway.pause()
    own?.close()
    for (const start = Date.now(); core.isBusy && Date.now() - start < STOP_MS;) await sleep(5)
    await gateway.close()
    stopUpgrades?.()
    own?.closeAllConnections()
    // The clients that have just left may have said what they have settled, and that is being stored.
    await Promise.race([database.visits(), sleep(STOP_MS, undefined, { ref: false })])
    await driver.close()
    scopes.disable()
  }
  let lastUrl = ''
  const hub: Hub = {
    get url() {
      const bound = server?.address() as AddressInfo | null
      return (lastUrl = bound
        ? `ws://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}${path ?? ''}`
        : lastUrl)
    },
    space: (name = DEFAULT_SPACE) => serverSpace(core, name, () => !closing, currentScope),
    handleUpgrade,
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
